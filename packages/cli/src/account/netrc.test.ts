import { expect, test } from "vitest";
import { findInNetrc } from "./netrc.ts";

const NETRC = `# machine pop.example.com login me password commented
macdef init
machine pop.example.com login me password in-a-macro

default login guest password anyone
MACHINE Pop.Example.com
  login other password #hash # a remark
machine pop.example.com password "two words \\"quoted\\"" login me
`;

test.each([
  ["pop.example.com", "me", 'two words "quoted"'],
  ["pop.example.com", "other", "#hash"],
  ["pop.example.com", undefined, "#hash"],
  ["elsewhere.example.com", "guest", "anyone"],
  ["elsewhere.example.com", "me", undefined],
])("%s as %s gets %s", (host, user, password) => {
  expect(findInNetrc(NETRC, host, user)?.password).toBe(password);
});

import { describe } from "vitest";
import { noDovecotImap, startDovecot } from "../support/dovecot.js";
import { useServer } from "./account.js";
import { conformance } from "./conformance.js";

describe.skipIf(noDovecotImap()).concurrent("Dovecot", () => {
  conformance(useServer(() => startDovecot({ imap: true })));
});

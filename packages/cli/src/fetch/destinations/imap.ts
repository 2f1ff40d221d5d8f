import { imapFolder } from "@postwire/mailfetch";
import { findTargetCredentials } from "../../account/credentials.ts";
import type { DestinationMaker } from "./kind.ts";

export const imapDestination: DestinationMaker = (url, values, { tls, alone = false }) => {
  let found: ReturnType<typeof findTargetCredentials> | undefined;
  const password = async (): Promise<string> => {
    found ??= findTargetCredentials(url.replace(/(@[^/@]*)\/.*/s, "$1"), {}, alone);
    return (await found).password as string;
  };
  return imapFolder(url, {
    ...tls,
    password,
    passwordCommand: values["target-password-command"] as string | undefined,
  });
};

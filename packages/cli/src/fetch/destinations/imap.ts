import { imapFolder } from "@postwire/mailfetch";
import { findTargetCredentials, TARGET_PASSWORD_FLAG } from "../../account/credentials.ts";
import type { DestinationKind } from "./kind.ts";

export const IMAP_DESTINATION: DestinationKind = {
  flags: {
    imap: { value: "URL", help: "Add to a folder of another account, as imaps://USER@HOST/FOLDER" },
    ...TARGET_PASSWORD_FLAG,
  },
  make(url, values, { tls, alone = false }) {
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
  },
};

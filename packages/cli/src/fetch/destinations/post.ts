import { type PostOptions, post } from "@postwire/mailfetch";
import { usageError } from "../../arguments.ts";
import { type AccountFlag, readValue } from "../account-flag.ts";
import type { DestinationKind } from "./kind.ts";

const POST_HEADER: AccountFlag = {
  value: "'NAME: VALUE'",
  multiple: true,
  type: "header",
  help: "A header for --post",
};

export const POST_DESTINATION: DestinationKind = {
  flags: {
    post: { value: "URL", help: "POST each message; 2xx means delivered" },
    "post-format": { value: "FORMAT", help: "raw (the default), or json for the parsed message" },
    "post-header": POST_HEADER,
    "post-token-command": { value: "COMMAND", help: "Its first line of output is a bearer token for --post" },
    "post-secret-command": {
      value: "COMMAND",
      help: "Its first line of output is a whsec_ secret that signs each POST",
    },
  },
  make(url, values, { tls, account }) {
    const flags = values as Record<string, string | undefined>;
    const format = flags["post-format"]?.toLowerCase() as PostOptions["format"];
    if (format !== undefined && format !== "raw" && format !== "json")
      throw usageError("--post-format takes raw or json.");
    const lines = (values["post-header"] ?? []) as string[];
    const headers = Object.fromEntries(
      lines.map((line) => readValue(POST_HEADER, line, "--post-header") as string[]),
    );
    const secrets = {
      tokenCommand: flags["post-token-command"],
      secretCommand: flags["post-secret-command"],
    };
    return post(url, { ...tls, ...secrets, headers, format, account });
  },
};

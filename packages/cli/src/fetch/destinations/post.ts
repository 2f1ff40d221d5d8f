import { type PostOptions, post } from "@postwire/mailfetch";
import { usageError } from "../../arguments.ts";
import { POST_HEADER } from "../../flags/destinations.ts";
import { readValue } from "../account-flag.ts";
import type { DestinationMaker } from "./kind.ts";

export const postDestination: DestinationMaker = (url, values, { tls, account }) => {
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
};

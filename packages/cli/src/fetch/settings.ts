import type { OAuthSettings } from "@postwire/mailfetch";
import { expandPath } from "../expand-path.ts";
import { ACCOUNT_FLAGS, type AccountValues } from "../flags/account.ts";
import type { AccountFlag } from "../flags/account-flag.ts";
import { DESTINATION_NAMES } from "../flags/destinations.ts";
import { isPath } from "./account-flag.ts";
import type { FlagValues } from "./destinations/kind.ts";

/** A step of an account's `routes`: the flags of one destination, and these. */
export interface RouteSettings extends FlagValues {
  match?: string[];
  folder?: string[];
  copy?: boolean;
}

/** One account's flags, from the command line or the configuration. */
export interface Settings extends AccountValues, FlagValues {
  url?: string;
  "password-env"?: string;
  "token-env"?: string;
  oauth?: OAuthSettings;
  routes?: RouteSettings[];
}

export const SECRET_KEYS: readonly string[] = [
  "password-command",
  "password-env",
  "token-command",
  "token-env",
  "oauth",
];

/** Settings of one group answer one question, so a later layer that has any replaces them all. */
const ALTERNATIVES: readonly (readonly string[])[] = [
  DESTINATION_NAMES,
  ["folder", "all-folders"],
  ["delete", "delete-after"],
  ["delete", "move-to"],
  SECRET_KEYS,
];

export function overlay(under: Settings, over: Settings): Settings {
  const replaced = ALTERNATIVES.filter((group) => group.some((key) => key in over)).flat();
  const kept = Object.entries(under).filter(([key]) => !replaced.includes(key));
  return { ...Object.fromEntries(kept), ...over };
}

/** The settings that a command line gives. */
export function settingsOf(values: FlagValues): Settings {
  const expanded = Object.entries(values).map(([key, value]) => {
    const isExpanded = typeof value === "string" && isPath(ACCOUNT_FLAGS[key] as AccountFlag, value);
    return [key, isExpanded ? expandPath(value) : value];
  });
  return Object.fromEntries(expanded);
}

import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import {
  DeliveryRefused,
  type Destination,
  isDestination,
  type Mail,
  type StagedDestination,
} from "../destinations/destination.ts";
import { peekHeader } from "../message/header.ts";
import { NAMES } from "../options.ts";
import { readFields } from "../rules/fields.ts";
import { matchesFolder, type NamedFolder } from "../rules/folder-pattern.ts";
import { firstMet, parseRules, type Rule, RuleTooSlow } from "../rules/header-rule.ts";

/** One step of {@link route}. */
export interface Route {
  /** `HEADER: REGEX` rules, of which a message must meet one. Without any, every message matches. */
  match?: string | readonly string[] | undefined;
  /** Patterns like those of `exclude`, of which its IMAP folder must match one. */
  folder?: string | readonly string[] | undefined;
  /** Where a message that matches goes. */
  to: Destination;
  /** Go on to the next route as well. */
  copy?: boolean | undefined;
}

interface Routing {
  routes: readonly Route[];
  otherwise: Destination;
}

const OPTIONS: OptionTable<Route> = {
  match: is.unchecked,
  folder: is.unchecked,
  to: is.unchecked,
  copy: is.nullOr(is.boolean),
};
const routings = new WeakMap<Destination, Routing>();

/**
 * Sorts mail, as the `to` of `fetchMail`. The first route that matches takes a message, and `otherwise` what none takes.
 * Each destination keeps its own guarantee, and the ledger stays with `otherwise`.
 */
export function route(routes: readonly Route[], otherwise: Destination): Destination {
  if (!Array.isArray(routes)) throw invalidArgument("route needs a list of routes, and then a destination.");
  for (const each of routes) {
    checkOptions("A route", each, OPTIONS, { prefix: "A route's " });
    if (parseRules(each.match).length === 0 && each.match !== undefined)
      throw invalidArgument("A route's match is empty.");
    if (each.folder !== undefined && !(NAMES.accepts(each.folder) && each.folder.length > 0))
      throw invalidArgument(`A route's folder must be ${NAMES.expected}.`);
  }
  if (![otherwise, ...routes.map(({ to }) => to)].every((to) => isDestination(to) && !routings.has(to)))
    throw invalidArgument(
      'Each route, and what none takes, needs a destination such as maildir("Mail"). Routes do not nest.',
    );
  const routed: StagedDestination = {
    stateFolder: "open" in otherwise ? otherwise.stateFolder : undefined,
    open: () => Promise.reject(invalidArgument("What route gives must go to fetchMail as it is.")),
  };
  routings.set(routed, { routes: [...routes], otherwise });
  return routed;
}

/** A plain destination has no routes. */
export function routesOf(to: Destination): Routing {
  return routings.get(to) ?? { routes: [], otherwise: to };
}

/** Picks the places for a message by its folder and its header. */
export class Router<Place> {
  readonly #routes: (Pick<Route, "folder" | "copy"> & { rules: Rule[]; to: Place })[];
  readonly #otherwise: Place;
  readonly #fieldNames: Set<string>;

  constructor(routes: readonly (Omit<Route, "to"> & { to: Place })[], otherwise: Place) {
    this.#routes = routes.map(({ match, ...route }) => ({ ...route, rules: parseRules(match) }));
    this.#otherwise = otherwise;
    this.#fieldNames = new Set(this.#routes.flatMap(({ rules }) => rules.map(({ field }) => field)));
  }

  get hasRoutes(): boolean {
    return this.#routes.length > 0;
  }

  /** Each place once. The message is left unread. */
  async pick(
    { body, folder: name = "INBOX" }: Mail,
    named: NamedFolder = { name, path: [name] },
  ): Promise<Place[]> {
    const fields = await readFields(await peekHeader(body), this.#fieldNames);
    const places = new Set<Place>();
    try {
      for (const { rules, folder, to, copy } of this.#routes) {
        if (folder !== undefined && !matchesFolder(folder, named)) continue;
        if (rules.length > 0 && !firstMet(rules, fields)) continue;
        places.add(to);
        if (!copy) return [...places];
      }
    } catch (error) {
      throw error instanceof RuleTooSlow ? new DeliveryRefused(error.message) : error;
    }
    return [...places.add(this.#otherwise)];
  }
}

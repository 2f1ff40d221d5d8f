import { store } from "@postwire/mailfetch";
import type { DestinationMaker } from "./kind.ts";

export const storeDestination: DestinationMaker = (url, values, { tls }) =>
  store(url, {
    ...tls,
    interactive: false,
    secretCommand: values["store-secret-command"] as string | undefined,
  });

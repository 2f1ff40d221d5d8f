import { PostwireError } from "@postwire/channel";
import * as dependencies from "./dependencies.cjs";

/**
 * Loads the optional `kerberos` package, of which the caller declares the part that it uses.
 * Without it, the error has the given `code` and says that `scheme` needs it.
 */
export function loadKerberos<Kerberos>(scheme: string, code: string): Kerberos {
  const { loaded, cause } = dependencies.kerberos();
  if (loaded) return loaded as Kerberos;
  throw new PostwireError(code, `${scheme} needs the kerberos package, which could not be loaded.`, {
    kind: "configuration",
    advice: "Run: npm install kerberos (with -g, if Postwire is installed globally)",
    cause,
  });
}

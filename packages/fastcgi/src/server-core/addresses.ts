import { BlockList, isIP } from "node:net";
import { invalidArgument } from "@postwire/channel";

/** Makes a test for a list of addresses and ranges, such as `10.0.0.0/8` and `::1`. `name` is the option's, for errors. */
export function addressMatcher(
  name: string,
  ranges: readonly string[],
): (address: string | undefined) => boolean {
  if (!Array.isArray(ranges)) throw invalidArgument(`${name} must be a list of addresses.`);
  const list = new BlockList();
  for (const range of ranges) {
    const [, address = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(String(range).trim()) ?? [];
    const family = isIP(address);
    const bits = family === 4 ? 32 : 128;
    if (!family || Number(prefix) > bits)
      throw invalidArgument(
        `${name} takes addresses and ranges, such as 10.0.0.0/8, not ${JSON.stringify(range)}.`,
      );
    list.addSubnet(address, Number(prefix ?? bits), family === 4 ? "ipv4" : "ipv6");
  }
  return (address = "") => {
    const bare = address.split("%", 1)[0] as string;
    const family = isIP(bare);
    return family !== 0 && list.check(bare, family === 4 ? "ipv4" : "ipv6");
  };
}

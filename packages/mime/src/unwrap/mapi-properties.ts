// The lists of properties inside TNEF (MS-OXTNEF §2.1.3.4).

import { Cursor, Damage } from "./cursor.ts";

export interface Property {
  type: number;
  value: Buffer;
}

export const STRING_8 = 0x1e;
export const UNICODE = 0x1f;
export const OBJECT = 0x0d;
export const BINARY = 0x102;
const MULTIPLE = 0x1000;
/** With their padding, by type. */
const FIXED_SIZES: Readonly<Record<number, number>> = {
  1: 4,
  2: 4,
  3: 4,
  4: 4,
  10: 4,
  11: 4,
  5: 8,
  6: 8,
  7: 8,
  20: 8,
  64: 8,
  72: 16,
};
const FIRST_NAMED = 0x8000;
const GUID_BYTES = 16;

/** Adds each property to a map by its number. Of several values, the last is kept. */
export function readProperties(bytes: Buffer, properties: Map<number, Property>): void {
  const cursor = new Cursor(bytes);
  const sized = (): Buffer => {
    const value = cursor.take(cursor.uint32());
    cursor.skip(Math.min(-value.length & 3, cursor.left));
    return value;
  };
  // Every round of these loops reads something, so a false count soon leads past the end.
  for (let count = cursor.uint32(); count > 0; count--) {
    const [flags, id] = [cursor.uint16(), cursor.uint16()];
    if (id >= FIRST_NAMED) {
      cursor.skip(GUID_BYTES);
      if (cursor.uint32() === 0) cursor.skip(4);
      else sized();
    }
    const type = flags & ~MULTIPLE;
    const size = FIXED_SIZES[type];
    if (!size && ![STRING_8, UNICODE, OBJECT, BINARY].includes(type))
      throw new Damage("a property of an unknown type");
    for (let values = !size || flags & MULTIPLE ? cursor.uint32() : 1; values > 0; values--) {
      const value = size ? cursor.take(size) : sized();
      if (id < FIRST_NAMED) properties.set(id, { type, value });
    }
  }
}

// @postwire/mime beside postal-mime and mailparser: speed, memory, and time on input made to be slow.
import { measureMemory } from "./mime/memory.js";
import { measureScaling } from "./mime/scaling.js";
import { measureSpeed } from "./mime/speed.js";

await measureSpeed();
await measureMemory();
await measureScaling();

import { readFileSync } from "node:fs";
import { transform } from "esbuild";
import { expect, test } from "vitest";
import { ROOT, run } from "../support/processes.js";

const isGlibc = Boolean(process.report.getReport().header.glibcVersionRuntime);

test.runIf(isGlibc)("glibc faults freed buffers in again, unless keepFreedMemory was called", async () => {
  const source = readFileSync(`${ROOT}packages/fastcgi/src/client/keep-freed-memory.ts`, "utf8");
  const { code } = await transform(source, { loader: "ts" });
  const faultsAfter = async (preparation) => {
    const input = `${code}
      const fill = () => void Array.from({ length: 16 }, () => Buffer.allocUnsafeSlow(2 ** 20).fill(1));
      for (const step of [() => { ${preparation} }, fill]) { step(); gc(); gc(); }
      const before = process.resourceUsage().minorPageFault;
      fill();
      console.log(process.resourceUsage().minorPageFault - before);`;
    const flags = ["--expose-gc", "--single-threaded-gc", "--input-type=module"];
    return Number.parseInt((await run(process.execPath, flags, { input })).stdout, 10);
  };
  expect(await faultsAfter("keepFreedMemory()")).toBeLessThan((await faultsAfter("")) / 2);
});

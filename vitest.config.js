import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const packages = fileURLToPath(new URL("packages", import.meta.url));

export default defineConfig({
  resolve: { alias: [{ find: /^@postwire\/([\w-]+)$/, replacement: `${packages}/$1/src/index.ts` }] },
  test: {
    include: ["packages/*/src/**/*.test.ts", "test/**/*.test.ts"],
    setupFiles: ["test/support/setup.js"],
    // Vitest would leave one core idle, but these tests spend much of their time waiting for servers.
    maxWorkers: "100%",
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000 } },
    // Only code that runs in the tests' own processes is counted, and so not the built command.
    coverage: {
      include: ["packages/*/src/**/*.ts"],
      exclude: ["**/*.generated.ts"],
      reporter: ["text-summary", "html", "json"],
      reportOnFailure: true,
    },
  },
});

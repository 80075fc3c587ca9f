import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/compat/*.test.ts"],
    // kazoo's own suite sleeps for minutes in all.
    testTimeout: 900_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 120_000, interval: 20 } },
    maxWorkers: 2,
  },
});

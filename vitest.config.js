import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path) => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^densityflow$/, replacement: source('index.ts') },
      { find: /^densityflow\/websocket$/, replacement: source('io/websocket.ts') },
      { find: /^densityflow\/(io|testing)$/, replacement: source('$1/index.ts') },
    ],
  },
  test: { include: ['test/**/*.test.js'], testTimeout: 90_000, hookTimeout: 60_000, isolate: false, maxWorkers: 2 },
});

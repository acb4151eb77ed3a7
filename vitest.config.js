import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const built = (path) => fileURLToPath(new URL(`dist/${path}`, import.meta.url));

// The tests run on the build, which Node loads itself: through Vitest's own loader the numerics take twice as long.
export default defineConfig({
  resolve: {
    alias: [
      { find: /^densityflow$/, replacement: built('index.js') },
      { find: /^densityflow\/websocket$/, replacement: built('io/websocket.js') },
      { find: /^densityflow\/(io|testing)$/, replacement: built('$1/index.js') },
      { find: /^(?:\.\.\/){2,}((?:src|operators|pipelines|io|examples|viewer)\/.*)$/, replacement: built('$1') },
    ],
  },
  test: {
    include: ['test/**/*.test.js'],
    server: { deps: { external: [/\/dist\//] } },
    tags: [{ name: 'slow', description: 'Brokers, the browser, many runs of the command, and long numerical runs' }],
    testTimeout: 90_000,
    hookTimeout: 60_000,
    isolate: false,
    maxWorkers: 2,
  },
});

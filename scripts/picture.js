// Makes the README's picture from a real report: npm run picture [EXAMPLE FRAME FILE [FLAG...]]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { launchChromium } from './chromium.js';

const [example = 'terrain', frame = '2', path = 'docs/report.png', ...flags] = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), 'densityflow-'));
const report = join(folder, 'report.html');
execFileSync(process.execPath, ['dist/cli/main.js', 'run', example, ...flags, '--report', report], {
  stdio: ['ignore', 'ignore', 'inherit'],
});

const browser = await launchChromium();
const page = await browser.newPage({ viewport: { width: 1200, height: 800 } });
await page.goto(pathToFileURL(report).href);
await page.fill('#scrub', frame);
await page.waitForTimeout(300);
await page.screenshot({ path, fullPage: true });
await browser.close();
rmSync(folder, { recursive: true });

import { once } from 'node:events';

const MOST_HELD = 2 ** 15;

/** Standard output. Lines that come in one burst are written together, since a write costs as much as a small filter's step. */
export class Output {
  private held = '';
  /** Whether each line is awaited. */
  isLive = process.stdout.isTTY;

  write(line: string): void {
    if (this.held === '') setImmediate(() => this.flush());
    this.held += `${line}\n`;
    if (this.isLive || this.held.length > MOST_HELD) this.flush();
  }

  flush(): void {
    if (this.held !== '') process.stdout.write(this.held);
    this.held = '';
  }

  /** Nothing, if the reader keeps up. */
  ready(): Promise<unknown> | undefined {
    return process.stdout.writableNeedDrain ? once(process.stdout, 'drain') : undefined;
  }
}

import { plural, printable } from './output.ts';

const BAR_WIDTH = 30;
const BAR_INTERVAL_MS = 200;
const LINE_INTERVAL_MS = 2000;
const ERASE_LINE = '\r\x1b[K';

/**
 * Makes the display of an import's progress, on standard error. On a terminal it is a bar that is redrawn, and
 * elsewhere a new line every few seconds.
 */
export function createProgress() {
  const { stderr } = process;
  const isTerminal = stderr.isTTY;
  const eraseBar = isTerminal ? ERASE_LINE : '';
  const intervalMs = isTerminal ? BAR_INTERVAL_MS : LINE_INTERVAL_MS;
  // The bar appears at once, but a short import that is logged prints no line.
  let shownAt = isTerminal ? 0 : performance.now();

  return {
    /** Prints a line that stays. */
    say(text: string): void {
      stderr.write(`${eraseBar}${printable(text)}\n`);
    },

    /** Shows how many rows have been read, and which fraction of the whole that is. */
    show(rows: number, fraction: number): void {
      if (performance.now() - shownAt < intervalMs) return;
      shownAt = performance.now();

      const done = Math.min(fraction, 1);
      const text = `${plural(rows, 'row')} read (${Math.floor(done * 100)}%)`;
      const bar = '#'.repeat(done * BAR_WIDTH).padEnd(BAR_WIDTH);
      stderr.write(isTerminal ? `${eraseBar}[${bar}] ${text}` : `${text}\n`);
    },

    end(): void {
      stderr.write(eraseBar);
    },
  };
}

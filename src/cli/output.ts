import type { Command } from 'commander';

/** A value as text without control characters, with which a name could move the cursor or recolour the terminal. */
export const printable = (value: unknown) => String(value ?? '').replace(/\p{Cc}/gu, '\ufffd');

/** A count with its noun, such as "1 row" or "2 rows". */
export const plural = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Whether the command line has --json. */
export const wantsJson = (command: Command) => Boolean(command.optsWithGlobals().json);

/** Prints `data` with --json, and else `text`. */
export function print(command: Command, data: unknown, text: string): void {
  process.stdout.write(`${wantsJson(command) ? JSON.stringify(data, null, 2) : text}\n`);
}

/** Prints a remark to standard error, where it does not disturb a program that reads the output. */
export function printNote(text: string): void {
  process.stderr.write(`Note: ${text}\n`);
}

/** Lays rows out as text, in columns that line up. */
export function table(rows: unknown[][]): string {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(cell.length, widths[column] ?? 0);
  }

  const lines = cells.map((row) => {
    const padded = row.map((cell, column) => cell.padEnd(widths[column] ?? 0));
    return padded.join('  ').trimEnd();
  });
  return lines.join('\n');
}

/** Prints whole records with --json, and else a table of these columns. */
export function printList<Row extends object>(command: Command, rows: Row[], columns: (keyof Row & string)[]): void {
  const cells = rows.map((row) => columns.map((column) => row[column]));
  print(command, rows, table([columns, ...cells]));
}

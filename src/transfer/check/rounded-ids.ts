import type { Problem } from '../read/row.ts';

/** The digits that a spreadsheet keeps of a number. It writes zeros for the rest. */
const KEPT_DIGITS = 15;

/** One id may end in zeros by chance. When every long id of a column does, a spreadsheet has rounded them. */
export function watchForRounding() {
  const columns = new Map<string, { line: number; id: string; zeros: number } | 'whole'>();
  return {
    see(line: number, column: string, id: string | null | undefined) {
      const seen = columns.get(column);
      if (!id || id.length <= KEPT_DIGITS || seen === 'whole') return;
      const tail = id.slice(KEPT_DIGITS);
      columns.set(column, /^0+$/.test(tail) ? { line, id, ...seen, zeros: (seen?.zeros ?? 0) + tail.length } : 'whole');
    },
    problems: (): Problem[] =>
      [...columns].flatMap(([column, seen]) => {
        if (seen === 'whole' || seen.zeros < 3) return [];
        const problem = `${column} is ${seen.id}, and every long one ends in zeros: a spreadsheet has rounded them. If they are right, add --trust-ids`;
        return { line: seen.line, problem };
      }),
  };
}

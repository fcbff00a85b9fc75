import type { Problem } from '../read/row.ts';

/** The digits that a spreadsheet keeps of a number. It writes zeros for the rest. */
const KEPT_DIGITS = 15;
/** With fewer zeros than this in a whole column, they may be chance. */
const FEWEST_TELLING_ZEROS = 3;

/** A column whose long ids have all ended in zeros so far, with the first such id. */
interface Suspicion {
  line: number;
  id: string;
  zeros: number;
}

/** Finds the columns of ids that a spreadsheet has rounded. One id may end in zeros by chance, but not every long one. */
export function watchForRoundedIds() {
  const columns = new Map<string, Suspicion | 'intact'>();

  function see(line: number, column: string, id: string | null | undefined): void {
    if (!id || id.length <= KEPT_DIGITS) return;
    const suspicion = columns.get(column) ?? { line, id, zeros: 0 };
    if (suspicion === 'intact') return;

    const lastDigits = id.slice(KEPT_DIGITS);
    if (/^0+$/.test(lastDigits)) columns.set(column, { ...suspicion, zeros: suspicion.zeros + lastDigits.length });
    else columns.set(column, 'intact');
  }

  function problems(): Problem[] {
    return [...columns].flatMap(([column, suspicion]) => {
      if (suspicion === 'intact' || suspicion.zeros < FEWEST_TELLING_ZEROS) return [];
      const problem = `${column} is ${suspicion.id}, and every long one ends in zeros: a spreadsheet has rounded them. If they are right, add --trust-ids`;
      return { line: suspicion.line, problem };
    });
  }

  return { see, problems };
}

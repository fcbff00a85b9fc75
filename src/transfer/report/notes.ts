const MOST_SUBJECTS = 200;

export interface Note {
  what: string;
  count: number;
  /** The first of the rows that it is about. */
  subjects: string[];
}

/** Gathers what an import left out or changed, by kind, so that a million rows make a report that can be read. */
export function createNotes() {
  const notes = new Map<string, Note>();
  return {
    add(what: string, subject?: string): void {
      const note = notes.get(what) ?? { what, count: 0, subjects: [] };
      notes.set(what, note);
      note.count++;
      if (subject !== undefined && note.subjects.length < MOST_SUBJECTS) note.subjects.push(subject);
    },
    all: () => [...notes.values()],
  };
}

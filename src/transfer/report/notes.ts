const MOST_SUBJECTS = 200;

/** Something that an import has left out or changed on the way. Unlike a problem, a note does not stop the import. */
export interface Note {
  what: string;
  /** How many times it has happened. */
  count: number;
  /** Names for the first of the rows to which it has happened. */
  subjects: string[];
}

/** Gathers notes by their wording, so that a million rows make a report that can be read. */
export function createNotes() {
  const notes = new Map<string, Note>();

  function add(what: string, subject?: string): void {
    const note = notes.get(what) ?? { what, count: 0, subjects: [] };
    notes.set(what, note);

    note.count++;
    if (subject !== undefined && note.subjects.length < MOST_SUBJECTS) note.subjects.push(subject);
  }

  return { add, all: () => [...notes.values()] };
}

/** The wording of the notes that are made in more than one place. In a note, "there" is the source and "here" is Menshen. */
export const NOTES = {
  notUpdated: 'Changed there since the last import, and left as it is without --update',
  changedOnBothSides: 'Changed both there and here, and kept as it is here',
  notRestored: 'Removed here since the last import, and not brought back',
  sharedMobile: "A mobile is another user's too, and is left out",
};

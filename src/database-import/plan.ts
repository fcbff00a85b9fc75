// A plan says how to read an old database. It is a JSON file with one SELECT for each kind of table, whose column names say
// what the values are. Menshen guesses a plan (guess.ts), and the operator can correct it or write their own.

import { z } from 'zod';
import { parseJsonc, readText } from '../config/jsonc.ts';
import { validate } from '../config/validate.ts';
import { SetupError } from '../errors.ts';
import { TABLE_KINDS } from '../transfer/map/fields.ts';

/** The sections that a plan can have, in the order in which they are imported. */
export const SECTIONS = [...TABLE_KINDS, 'clients'] as const;

/** The part of a plan that reads one kind of table. */
export type Section = (typeof SECTIONS)[number];

/** The SELECT of each section, and the questions that are still open. Nothing is imported while there is a question. */
export type Plan = Partial<Record<Section, string>> & { questions: string[] };

/** One line of a guessed SELECT, with what explains it. */
export interface DraftLine {
  sql: string;
  comment?: string;
}

/** One guessed SELECT, with the comments that go above it. */
export interface DraftSection {
  comments: string[];
  lines: DraftLine[];
}

/** A guessed plan before it is written out. It has the comments that help a person to check the guess. */
export interface Draft {
  sections: Partial<Record<Section, DraftSection>>;
  questions: string[];
  /** Sentences for the report, about the tables and columns that the plan reads nothing from. */
  leftOut: string[];
}

/** Spaces, brackets and comments may come first. */
const STARTS_AS_SELECT = /^(\s|\(|\/\*.*?\*\/|--.*\n)*(SELECT|WITH)\b/is;
const WRITES_FILE = /\bINTO\s+(OUT|DUMP)FILE\b/i;

const selectSchema = z
  .union([z.string(), z.array(z.string())], { error: 'must be a SELECT, as text or as a list of lines' })
  .transform((lines) => [lines].flat().join('\n').trim().replace(/;$/, ''))
  .refine((sql) => STARTS_AS_SELECT.test(sql), 'must be one SELECT')
  .refine((sql) => !WRITES_FILE.test(sql), 'must not write a file')
  .nullish();

const planSchema = z.strictObject({
  questions: z.array(z.string()).default([]),
  ...Object.fromEntries(SECTIONS.map((section) => [section, selectSchema])),
});

/** Parses and checks the text of a plan. `file` is what an error calls the text. */
export const parsePlan = (text: string, file: string) =>
  validate(planSchema, parseJsonc(text, file), () => file) as Plan;

/** Reads, parses and checks the file of a plan. */
export function readPlan(file: string): Plan {
  const text = readText(file);
  if (text === undefined) throw new SetupError(`${file}: there is no such file`);
  return parsePlan(text, file);
}

/** The text may come from the old database, and must not be able to end its line. */
const asComment = (text: string) => `// ${text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim()}`;

function formatQuestions(questions: string[]): string {
  return [
    '  // Nothing is imported while this list has a question. Answer each in its SELECT, and then delete it here.',
    '  "questions": [',
    questions.map((question) => `    ${JSON.stringify(question)}`).join(',\n'),
    '  ]',
  ].join('\n');
}

function formatSection(name: Section, { comments, lines }: DraftSection): string {
  const formattedLines = lines.map(({ sql, comment }, index) => {
    const comma = index < lines.length - 1 ? ',' : '';
    const explanation = comment ? ` ${asComment(comment)}` : '';
    return `    ${JSON.stringify(sql)}${comma}${explanation}`;
  });
  const formattedComments = comments.map((comment) => `  ${asComment(comment)}`);
  return [...formattedComments, `  "${name}": [`, ...formattedLines, '  ]'].join('\n');
}

/** Writes a draft out as the text of a plan, which is JSON with comments. */
export function formatPlan({ sections, questions }: Draft): string {
  const members = questions.length > 0 ? [formatQuestions(questions)] : [];
  for (const name of SECTIONS) {
    const section = sections[name];
    if (section) members.push(formatSection(name, section));
  }

  return [
    "// Menshen's guess at your tables. Each list is one SELECT, whose column names say what the values are.",
    '// Edit it freely: the guide "Migrating from Spring Security OAuth" lists the names.',
    `{\n${members.join(',\n\n')}\n}\n`,
  ].join('\n');
}

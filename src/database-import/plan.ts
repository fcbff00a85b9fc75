import { z } from 'zod';
import { parseJsonc, readText } from '../config/jsonc.ts';
import { validate } from '../config/validate.ts';
import { SetupError } from '../errors.ts';
import { TABLE_NAMES } from '../transfer/map/columns.ts';

export const SECTIONS = [...TABLE_NAMES, 'clients'] as const;
export type Section = (typeof SECTIONS)[number];

/** A line of a SELECT, with what explains it. */
export interface DraftLine {
  sql: string;
  comment?: string;
}

export interface Draft {
  sections: Partial<Record<Section, { comments: string[]; lines: DraftLine[] }>>;
  questions: string[];
  /** The tables and columns that it reads nothing from, for the report. */
  leftOut: string[];
}

export type Plan = Partial<Record<Section, string>> & { questions: string[] };

const select = z
  .union([z.string(), z.array(z.string())], { error: 'must be a SELECT, as text or as a list of lines' })
  .transform((lines) => [lines].flat().join('\n').trim().replace(/;$/, ''))
  .refine((sql) => /^(\s|\(|\/\*.*?\*\/|--.*\n)*(SELECT|WITH)\b/is.test(sql), 'must be one SELECT')
  .refine((sql) => !/\bINTO\s+(OUT|DUMP)FILE\b/i.test(sql), 'must not write a file')
  .nullish();

const planSchema = z.strictObject({
  questions: z.array(z.string()).default([]),
  ...Object.fromEntries(SECTIONS.map((section) => [section, select])),
});

export const parsePlan = (text: string, file: string) =>
  validate(planSchema, parseJsonc(text, file), () => file) as Plan;

export function readPlan(file: string): Plan {
  const text = readText(file);
  if (text === undefined) throw new SetupError(`${file}: there is no such file`);
  return parsePlan(text, file);
}

// A comment comes from the old database, and must not end its line.
const remark = (text: string) => `// ${text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim()}`;

export function formatPlan({ sections, questions }: Draft): string {
  const asked = [
    `  ${remark('Nothing is imported while this list has a question. Answer each in its SELECT, and then delete it here.')}`,
    '  "questions": [',
    questions.map((question) => `    ${JSON.stringify(question)}`).join(',\n'),
    '  ]',
  ];
  const selects = SECTIONS.flatMap((name) => {
    const { comments = [], lines = [] } = sections[name] ?? {};
    const written = lines.map(
      ({ sql, comment }, at) =>
        `    ${JSON.stringify(sql)}${at < lines.length - 1 ? ',' : ''}${comment ? ` ${remark(comment)}` : ''}`,
    );
    return lines.length === 0
      ? []
      : [[...comments.map((comment) => `  ${remark(comment)}`), `  "${name}": [`, ...written, '  ]']];
  });
  const parts = [...(questions.length > 0 ? [asked] : []), ...selects].map((lines) => lines.join('\n'));
  return [
    remark("Menshen's guess at your tables. Each list is one SELECT, whose column names say what the values are."),
    remark('Edit it freely: the guide "Migrating from Spring Security OAuth" lists the names.'),
    `{\n${parts.join(',\n\n')}\n}\n`,
  ].join('\n');
}

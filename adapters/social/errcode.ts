// WeChat, WeCom and DingTalk's older API answer with status 200 even when a call fails, and put an `errcode` in the body.

import { z } from 'zod';
import { type Answer, readAnswer } from '../vendor-http.ts';

// DingTalk writes a code as a number or as text, and may put the real code in `sub_code`.
const codeAsText = z.string().regex(/^-?\d{1,12}$/);
const code = z.union([z.number(), codeAsText.transform(Number)]);
const outcome = z.object({ errcode: code.default(0), sub_code: code.optional().catch(undefined) });

/** Gives the error to throw for a vendor's code. For `undefined`, the code counts as a failure of the vendor's. */
export type ExplainErrcode = (errcode: number) => Error | undefined;

/** Reads an answer by `schema`, or throws if the answer has an `errcode`. */
export function readUnlessErrcode<T>(schema: z.ZodType<T>, answer: Answer, explain: ExplainErrcode): T {
  if (answer.status !== 200) throw new Error(`${answer.from} answered with status ${answer.status}`);

  const { errcode, sub_code } = readAnswer(outcome, answer);
  if (errcode === 0) return readAnswer(schema, answer);

  const realCode = sub_code ?? errcode;
  throw explain(realCode) ?? new Error(`${answer.from} answered with errcode ${realCode}`);
}

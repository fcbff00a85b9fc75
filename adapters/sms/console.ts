import type { SmsSender } from '../../src/codes/delivery.ts';
import { mayPrintCodes } from '../console-codes.ts';

/** Prints each code in place of sending it, for trying Menshen out. There is no such sender where codes may not be printed. */
export function consoleSender(issuer: string, anyIssuer = false): SmsSender | undefined {
  if (!mayPrintCodes(issuer, { anyIssuer })) return undefined;
  return ({ mobile, code, purpose }) => process.stdout.write(`SMS to ${mobile} (${purpose}): ${code}\n`);
}

import type { SmsSender } from '../../src/codes/delivery.ts';
import { isLoopback } from '../../src/values/origin.ts';

/**
 * Prints each code in place of sending it, for trying Menshen out. Whoever reads the output could sign in as anyone, so
 * a public issuer gets no such sender unless the operator has set `anyIssuer`.
 */
export function consoleSender(issuer: string, anyIssuer = false): SmsSender | undefined {
  if (!anyIssuer && !isLoopback(new URL(issuer).hostname)) return undefined;
  return ({ mobile, code, purpose }) => process.stdout.write(`SMS to ${mobile} (${purpose}): ${code}\n`);
}

import { isLoopback } from '../src/values/origin.ts';

/**
 * Whether codes may be printed in place of being sent. Whoever reads the output could sign in as anyone, so that is only for
 * an issuer on loopback, unless the operator has set `anyIssuer`.
 */
export function mayPrintCodes(issuer: string, { anyIssuer }: { anyIssuer?: boolean }): boolean {
  return Boolean(anyIssuer) || isLoopback(new URL(issuer).hostname);
}

import { invalidRequest } from '../../errors.ts';
import { LONGEST_TOKEN } from '../../http/params.ts';

/**
 * Refuses to issue a token that is too long for a request's header. Such a token is of no use, and could not be revoked
 * either. The message names the token as `what`, and ends with the `remedy`.
 */
export function assertFitsHeader(token: string, what: string, remedy: string): void {
  if (token.length <= LONGEST_TOKEN) return;
  throw invalidRequest(
    'token_too_large',
    `the ${what} would have ${token.length} characters, and a header holds ${LONGEST_TOKEN}: ${remedy}`,
  );
}

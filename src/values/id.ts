import { invalidRequest } from '../errors.ts';

/**
 * The id of a user, tenant or department: a 64-bit integer as decimal text. Imported ids often have 19 digits, which a
 * number would round.
 */
export type Id = string;

/** Tenant 1, which always exists. It is the operator's own, and its administrators manage all tenants. */
export const DEFAULT_TENANT: Id = '1';

const LARGEST_ID = 2n ** 63n - 1n;
const DIGITS_OF_LARGEST_ID = 19;
const DECIMAL = /^(0|[1-9]\d{0,18})$/;

/** Whether a text is an id: a whole number with no sign or leading zero, that fits in a signed 64-bit column. */
export function isId(text: string): boolean {
  if (!DECIMAL.test(text)) return false;
  return text.length < DIGITS_OF_LARGEST_ID || BigInt(text) <= LARGEST_ID;
}

/** Reads an id that someone has typed, or refuses it in the name of `field`. */
export function parseId(text: string, field: string): Id {
  const id = text.trim();
  if (isId(id)) return id;
  throw invalidRequest('id_invalid', `${field} must be a whole number from 0 to ${LARGEST_ID}`, { field });
}

/** An id as answers show it: a number where JSON readers keep it exact, and a string above that. */
export function idToJson(id: Id): number | string;
export function idToJson(id: Id | null): number | string | null;
export function idToJson(id: Id | null) {
  return id !== null && Number.isSafeInteger(Number(id)) ? Number(id) : id;
}

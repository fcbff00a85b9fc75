// The two kinds of expected failure: a `Refusal` for whoever sent a request, and a `SetupError` for the operator.

import type { RefusalReason } from './refusal-reasons.ts';

interface RefusalInit {
  status: number;
  /** The code of RFC 6749 section 5.2, or of the RFC that governs the route. */
  error: string;
  /** Why the request was refused, for programs. It is also the key of the pages' translated message. */
  reason: RefusalReason;
  /** Why the request was refused, for people. It never holds a secret. */
  description: string;
  /** The parameter or form field at fault. */
  field?: string;
  /** The seconds after which the same request may pass. */
  retryAfter?: number;
  /** More members for the answer, such as `signupTicket`. */
  details?: Record<string, unknown>;
  cause?: unknown;
}

/** An expected "no" to a request. The API, the pages and the commands each present it in their own way. */
export class Refusal extends Error {
  readonly status: number;
  readonly error: string;
  readonly reason: RefusalReason;
  readonly field?: string;
  readonly retryAfter?: number;
  readonly details?: Record<string, unknown>;
  /** The user at whom a refused sign-in was aimed. It is for the audit trail, and is never told to the caller. */
  userId?: string;

  constructor(init: RefusalInit) {
    super(init.description, { cause: init.cause });
    this.name = 'Refusal';
    this.status = init.status;
    this.error = init.error;
    this.reason = init.reason;
    this.field = init.field;
    this.retryAfter = init.retryAfter;
    this.details = init.details;
  }
}

/** A mistake of the operator's: in a settings file, a command's argument, or the state of the home folder. */
export class SetupError extends Error {
  override name = 'SetupError';
}

/** What a refusal may say beside its reason. */
export type Particulars = Pick<RefusalInit, 'field' | 'details'>;

/** 400: the request itself is wrong. */
export const invalidRequest = (reason: RefusalReason, description: string, particulars?: Particulars) =>
  new Refusal({ status: 400, error: 'invalid_request', reason, description, ...particulars });

/** 400: the credential is wrong, or its user may not sign in. */
export const invalidGrant = (reason: RefusalReason, description: string, particulars?: Particulars) =>
  new Refusal({ status: 400, error: 'invalid_grant', reason, description, ...particulars });

/** 403: the caller is known, and may not do this. */
export const forbidden = (reason: RefusalReason, description: string) =>
  new Refusal({ status: 403, error: 'access_denied', reason, description });

/**
 * 401: the sign-in is too old for this request (RFC 9470). `maxAge` is the greatest age of a sign-in that will do, in
 * seconds. It is given only where it differs from the usual limit.
 */
export function signInAgain(maxAge?: number): Refusal {
  const error = 'insufficient_user_authentication';
  const details = maxAge === undefined ? undefined : { max_age: maxAge };
  return new Refusal({ status: 401, error, reason: error, description: 'sign in again to do this', details });
}

/** 404: there is no such record, or none that the caller may see. */
export const notFound = (reason: RefusalReason, description: string) =>
  new Refusal({ status: 404, error: 'not_found', reason, description });

/** 409: the request clashes with what is stored. */
export const conflict = (reason: RefusalReason, description: string, field?: string) =>
  new Refusal({ status: 409, error: 'conflict', reason, description, field });

/** 409: a user asked for a change to their own account, and was signed out before it was made. */
export const signedOut = () => conflict('signed_out', 'the user was signed out meanwhile');

/** 429: a limit is used up. `retryAfter` is in seconds. */
export const rateLimited = (reason: RefusalReason, description: string, retryAfter: number) =>
  new Refusal({ status: 429, error: 'rate_limited', reason, description, retryAfter });

/** 503: a store or an outside service, which `reason` names, is not answering. `cause` goes to the log, never to the caller. */
export const unavailable = (reason: RefusalReason, description: string, cause?: unknown) =>
  new Refusal({ status: 503, error: 'temporarily_unavailable', reason, description, retryAfter: 1, cause });

/** Whether something that was thrown is a refusal and, if `reasons` are given, has one of them. */
export function isRefusal(error: unknown, ...reasons: RefusalReason[]): error is Refusal {
  if (!(error instanceof Refusal)) return false;
  return reasons.length === 0 || reasons.includes(error.reason);
}

/** Whether a refusal says "not now" rather than "no", so that the same request may pass later. */
export const isTemporary = ({ status }: Refusal) => status === 429 || status === 503;

import type { Captchas } from '../codes/captchas.ts';
import type { CodeCredentials } from '../codes/one-time-codes.ts';
import { invalidRequest } from '../errors.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import { captchaRequired } from '../limits/limit.ts';
import type { Holds } from '../state/single-use.ts';
import type { Attempt } from './attempt.ts';
import type { CodeProof } from './code.ts';
import { type PasswordCredentials, type PasswordProof, provedByPassword } from './password.ts';
import { type Proved, withChanges } from './proof.ts';
import type { ExternalIdentity } from './providers.ts';
import { fieldsFrom, type SignUp } from './sign-up.ts';
import type { Tickets } from './tickets.ts';

export interface Registration {
  credentials: PasswordCredentials | CodeCredentials;
  ticket?: string;
  /** The username and password are an existing user's. */
  link?: boolean;
}

/** Makes a user, or links an identity to one who proves who they are. */
export type Register = (attempt: Attempt, registration: Registration, holds: Holds) => Promise<Proved>;

interface Parts {
  signUp: SignUp;
  captchas: Captchas;
  addressLimits: AddressLimits;
  tickets: Tickets;
  passwordProof: PasswordProof;
  codeProof: CodeProof;
}

export function createRegister(parts: Parts): Register {
  const { signUp, captchas, addressLimits, tickets, passwordProof, codeProof } = parts;

  async function withNewPassword(attempt: Attempt, credentials: PasswordCredentials, external?: ExternalIdentity) {
    const { caller, captchaMode } = attempt;
    // With a ticket, the provider has shown that a person is there.
    if (!external) {
      const captchaDueAfter = await captchas.checkOrDefer(captchaMode, caller, credentials.imageCode);
      if ((await addressLimits.used('wrongPasswords', caller)) >= captchaDueAfter) throw captchaRequired();
    }
    await addressLimits.spend('signUps', caller);
    const { username, password } = credentials;
    const fields = { ...(external && fieldsFrom(external)), username, password };
    const user = await signUp.createUser(attempt, external?.identity ?? 'password', fields, external?.identity);
    return provedByPassword(user);
  }

  async function withTicket(attempt: Attempt, registration: Registration, ticket: string, holds: Holds) {
    const { credentials } = registration;
    const external = await tickets.hold(attempt, ticket, holds);
    const { identity, profile, mobile } = external;
    const link = { identity, avatar: profile.avatar };

    if ('code' in credentials) return withChanges(await codeProof.prove(attempt, credentials, holds, link), { mobile });
    if (registration.link) return withChanges(await passwordProof.prove(attempt, credentials), { link, mobile });
    return withNewPassword(attempt, credentials, external);
  }

  return async (attempt, registration, holds) => {
    const { credentials, ticket, link } = registration;
    if (ticket) return withTicket(attempt, registration, ticket, holds);
    if (link) throw invalidRequest('parameter_missing', 'link=true needs a signupTicket', { field: 'signupTicket' });

    // Before a captcha is used up.
    await signUp.assertAllowed('password' in credentials ? 'password' : credentials.channel, attempt.tenantId);
    if ('password' in credentials) return withNewPassword(attempt, credentials);
    return codeProof.prove(attempt, credentials, holds);
  };
}

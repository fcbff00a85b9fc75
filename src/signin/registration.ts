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

/** What someone sends in order to sign up, or to link a provider's identity to the user that they have. */
export interface Registration {
  credentials: PasswordCredentials | CodeCredentials;
  /** A signupTicket, which stands for an identity that a provider has proved (`tickets.ts`). */
  ticket?: string;
  /** The username and password are those of an existing user, who is to get the ticket's identity. */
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

/** Makes the proof behind `/user/regist` and the sign-up pages. */
export function createRegister(parts: Parts): Register {
  const { signUp, captchas, addressLimits, tickets, passwordProof, codeProof } = parts;

  async function register(attempt: Attempt, registration: Registration, holds: Holds): Promise<Proved> {
    const { credentials, ticket, link } = registration;
    if (ticket) {
      const external = await tickets.hold(attempt, ticket, holds);
      return registerIdentity(attempt, registration, external, holds);
    }
    if (link) throw invalidRequest('parameter_missing', 'link=true needs a signupTicket', { field: 'signupTicket' });

    // Whether sign-up is open is checked first, so that no captcha or code is used up for nothing.
    if ('password' in credentials) {
      await signUp.assertAllowed('password', attempt.tenantId);
      await checkCaptcha(attempt, credentials);
      return signUpWithPassword(attempt, credentials);
    }
    await signUp.assertAllowed(credentials.channel, attempt.tenantId);
    return codeProof.prove(attempt, credentials, holds);
  }

  /** Gives a ticket's identity to the user whom the credentials prove, or to a new user. */
  async function registerIdentity(
    attempt: Attempt,
    registration: Registration,
    external: ExternalIdentity,
    holds: Holds,
  ): Promise<Proved> {
    const { credentials } = registration;
    const { identity, profile, mobile } = external;
    const link = { identity, avatar: profile.avatar };

    if ('code' in credentials) {
      const proved = await codeProof.prove(attempt, credentials, holds, link);
      return withChanges(proved, { mobile });
    }
    if (registration.link) {
      const proved = await passwordProof.prove(attempt, credentials);
      return withChanges(proved, { link, mobile });
    }
    // No captcha is due, since the provider has shown that a person is there.
    return signUpWithPassword(attempt, credentials, external);
  }

  /** A sign-up needs a captcha whenever a sign-in from the same IP address would. */
  async function checkCaptcha({ caller, captchaMode }: Attempt, { imageCode }: PasswordCredentials): Promise<void> {
    const captchaDueAfter = await captchas.checkOrDefer(captchaMode, caller, imageCode);
    const failures = await addressLimits.used('wrongPasswords', caller);
    if (failures >= captchaDueAfter) throw captchaRequired();
  }

  async function signUpWithPassword(
    attempt: Attempt,
    { username, password }: PasswordCredentials,
    external?: ExternalIdentity,
  ): Promise<Proved> {
    await addressLimits.spend('signUps', attempt.caller);

    const fromProvider = external ? fieldsFrom(external) : {};
    const way = external?.identity ?? 'password';
    const user = await signUp.createUser(attempt, way, { ...fromProvider, username, password }, external?.identity);
    return provedByPassword(user);
  }

  return register;
}

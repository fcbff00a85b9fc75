import { randomBytes } from 'node:crypto';
import type { Accounts } from '../accounts/accounts.ts';
import type { Tenants, Users } from '../accounts/directory.ts';
import { fitNickname, fitPicture, parseUsername } from '../accounts/fields.ts';
import { tenantDisabled } from '../accounts/status.ts';
import type { Identity, User } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import type { Settings } from '../config/settings.ts';
import { forbidden, invalidRequest, type Refusal } from '../errors.ts';
import type { LdapUsers } from '../ldap/users.ts';
import { CHANNEL_NAMES, type Channel } from '../values/channel.ts';
import type { Id } from '../values/id.ts';
import type { Attempt } from './attempt.ts';
import type { ExternalIdentity } from './providers.ts';

/** What lets a person make a user: a setting of `signUp`, or the provider of the identity that they have proved. */
export type SignUpWay = 'password' | Channel | Pick<Identity, 'providerId'>;

/** All that people may say of their own new user. They can give it no authority, department or state. */
export interface OwnFields {
  username?: string;
  password?: string;
  mobile?: string;
  verifiedEmail?: string;
  nickname?: string | null;
  picture?: string | null;
}

/** What a new user gets from their provider. */
export const fieldsFrom = ({ profile, mobile }: ExternalIdentity): OwnFields => ({
  nickname: fitNickname(profile.nickname),
  picture: fitPicture(profile.avatar),
  mobile,
});

/** The one place where people make their own user, and that says who may. */
export type SignUp = ReturnType<typeof createSignUp>;

/** The username of a user who chose none. It is not their mobile, which APIs would then see and a stranger could take first. */
const madeUpUsername = () => `user_${randomBytes(8).toString('hex')}`;

/** The scripts that have letters which look the same. */
const ALIKE_SCRIPTS = [/\p{Script=Latin}/u, /\p{Script=Cyrillic}/u, /\p{Script=Greek}/u];

interface Parts {
  settings: Settings;
  users: Users;
  tenants: Tenants;
  accounts: Accounts;
  ldap: LdapUsers | undefined;
  /** The language in which to write mail to the caller. */
  languageOf(caller: Caller): string | undefined;
}

/** Makes sign-up, which every proof that can make a user goes through. */
export function createSignUp({ settings, users, tenants, accounts, ldap, languageOf }: Parts) {
  /** Makes the caller's own user, if `way` is open in the tenant. With `identity`, the user is linked to it in the same write. */
  async function createUser(attempt: Attempt, way: SignUpWay, fields: OwnFields, identity?: Identity): Promise<User> {
    const { tenantId, caller } = attempt;
    await assertAllowed(way, tenantId);

    const { username = madeUpUsername(), password, mobile, verifiedEmail, nickname, picture } = fields;
    const parsedUsername = parseUsername(username);
    await assertNoLookAlike(tenantId, parsedUsername);
    const isChosen = fields.username !== undefined;
    if (isChosen && ldap?.tenantId === tenantId) await ldap.assertNameIsFree(parsedUsername);

    const emailFields = verifiedEmail
      ? { email: verifiedEmail, emailVerified: true, language: languageOf(caller) }
      : {};
    const input = { tenantId, username, password, mobile, nickname, picture, ...emailFields };
    return accounts.create(input, caller, { isSignUp: true, identity });
  }

  /** Why nobody may sign up by this way in this tenant, or nothing if they may. */
  async function refusalFor(way: SignUpWay, tenantId: Id): Promise<Refusal | undefined> {
    if (!isOpen(way)) {
      const name = typeof way === 'string' ? way : way.providerId;
      return forbidden('signup_disabled', `signing up by ${name} is turned off`);
    }

    const publicTenants = settings.signUp.tenants;
    if (publicTenants && !publicTenants.includes(tenantId)) {
      return forbidden('signup_disabled', `signing up in tenant ${tenantId} is turned off`);
    }

    const tenant = await tenants.find(tenantId);
    if (!tenant) return invalidRequest('tenant_unknown', `there is no tenant ${tenantId}`);
    return tenant.enabled ? undefined : tenantDisabled();
  }

  /** Refuses unless people may sign up by this way in this tenant. */
  async function assertAllowed(way: SignUpWay, tenantId: Id): Promise<void> {
    const refusal = await refusalFor(way, tenantId);
    if (refusal) throw refusal;
  }

  /** Whether people may sign up by this way in this tenant. */
  async function allows(way: SignUpWay, tenantId: Id): Promise<boolean> {
    return (await refusalFor(way, tenantId)) === undefined;
  }

  function isOpen(way: SignUpWay) {
    return typeof way === 'string' ? settings.signUp[way] : settings.providers[way.providerId]?.signUp;
  }

  /** A stranger must not pass for another user, as "ａdmin" or "аdmin" with a Cyrillic letter would. */
  async function assertNoLookAlike(tenantId: Id, username: string): Promise<void> {
    const plain = plainSpellingOf(username);
    if (mixesScriptsInAWord(plain)) throw looksLikeAnother();
    if (plain === username) return;
    if (await users.findByUsername(tenantId, plain)) throw looksLikeAnother();
  }

  /** What to warn the operator of, who may not expect that a tenant's id is all that a stranger needs to sign up there. */
  async function warnings(): Promise<string[]> {
    if (settings.signUp.tenants) return [];

    const providerWays = Object.keys(settings.providers).map((providerId) => ({ providerId }));
    const ways: SignUpWay[] = ['password', ...CHANNEL_NAMES, ...providerWays];
    if (!ways.some(isOpen)) return [];

    const allTenants = await tenants.list();
    if (allTenants.length < 2) return [];
    return ['Sign-up is open, and people can make a user in any tenant. Set signUp.tenants to those that are public.'];
  }

  return { createUser, refusalFor, assertAllowed, allows, warnings };
}

/** A name without what the eye passes over: wide letters, variation selectors, a second dot on an i or a j, and runs of spaces. */
function plainSpellingOf(username: string): string {
  return username
    .normalize('NFKC')
    .replace(/\p{Variation_Selector}|(?<=[ij])\u0307/gu, '')
    .replace(/\s+/g, ' ');
}

function mixesScriptsInAWord(name: string): boolean {
  const words = name.split(/\P{L}+/u);
  const scriptsOf = (word: string) => ALIKE_SCRIPTS.filter((script) => script.test(word));
  return words.some((word) => scriptsOf(word).length > 1);
}

function looksLikeAnother(): Refusal {
  return invalidRequest('username_invalid', 'username must not look like another by its choice of letters', {
    field: 'username',
  });
}

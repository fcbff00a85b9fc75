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

export type SignUp = ReturnType<typeof createSignUp>;

/** For a user who chose none. Not the mobile, which APIs would then see and a stranger could take first. */
const madeUpUsername = () => `user_${randomBytes(8).toString('hex')}`;

const ALIKE_SCRIPTS = [/\p{Script=Latin}/u, /\p{Script=Cyrillic}/u, /\p{Script=Greek}/u];

interface Parts {
  settings: Settings;
  users: Users;
  tenants: Tenants;
  accounts: Accounts;
  ldap: LdapUsers | undefined;
  languageOf(caller: Caller): string | undefined;
}

/** The one place where people make their own user, and that says who may. */
export function createSignUp({ settings: { signUp, providers }, users, tenants, accounts, ldap, languageOf }: Parts) {
  const isOpen = (way: SignUpWay) => (typeof way === 'string' ? signUp[way] : providers[way.providerId]?.signUp);

  async function refusalFor(way: SignUpWay, tenantId: Id): Promise<Refusal | undefined> {
    if (!isOpen(way)) {
      return forbidden(
        'signup_disabled',
        `signing up by ${typeof way === 'string' ? way : way.providerId} is turned off`,
      );
    }
    if (signUp.tenants && !signUp.tenants.includes(tenantId)) {
      return forbidden('signup_disabled', `signing up in tenant ${tenantId} is turned off`);
    }
    const tenant = await tenants.find(tenantId);
    if (!tenant) return invalidRequest('tenant_unknown', `there is no tenant ${tenantId}`);
    return tenant.enabled ? undefined : tenantDisabled();
  }

  async function assertAllowed(way: SignUpWay, tenantId: Id): Promise<void> {
    const refusal = await refusalFor(way, tenantId);
    if (refusal) throw refusal;
  }

  /** A stranger must not pass for another user, as "ａdmin" or "аdmin" with a Cyrillic letter would. */
  async function assertNoLookAlike(tenantId: Id, username: string): Promise<void> {
    const plain = username
      .normalize('NFKC')
      .replace(/\p{Variation_Selector}|(?<=[ij])\u0307/gu, '')
      .replace(/\s+/g, ' ');
    const mixesScripts = plain
      .split(/\P{L}+/u)
      .some((word) => ALIKE_SCRIPTS.filter((script) => script.test(word)).length > 1);
    if (mixesScripts || (plain !== username && (await users.findByUsername(tenantId, plain)))) {
      throw invalidRequest('username_invalid', 'username must not look like another by its choice of letters', {
        field: 'username',
      });
    }
  }

  return {
    refusalFor,
    assertAllowed,
    allows: async (way: SignUpWay, tenantId: Id) => !(await refusalFor(way, tenantId)),

    async createUser(
      { tenantId, caller }: Attempt,
      way: SignUpWay,
      fields: OwnFields,
      identity?: Identity,
    ): Promise<User> {
      await assertAllowed(way, tenantId);
      const { username = madeUpUsername(), password, mobile, verifiedEmail, nickname, picture } = fields;
      await assertNoLookAlike(tenantId, parseUsername(username));
      if (fields.username !== undefined && ldap?.tenantId === tenantId)
        await ldap.assertNameIsFree(parseUsername(username));
      const email = verifiedEmail && { email: verifiedEmail, emailVerified: true, language: languageOf(caller) };
      const input = { tenantId, username, password, mobile, nickname, picture, ...email };
      return accounts.create(input, caller, { isSignUp: true, identity });
    },

    /** For the operator, who may not expect that a tenant's id is all that a stranger needs. */
    async warnings(): Promise<string[]> {
      const ways: SignUpWay[] = [
        'password',
        ...CHANNEL_NAMES,
        ...Object.keys(providers).map((providerId) => ({ providerId })),
      ];
      if (signUp.tenants || !ways.some(isOpen) || (await tenants.list()).length < 2) return [];
      return [
        'Sign-up is open, and people can make a user in any tenant. Set signUp.tenants to those that are public.',
      ];
    },
  };
}

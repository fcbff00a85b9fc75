import { z } from 'zod';
import type { Identities } from '../../accounts/directory.ts';
import { userToJson } from '../../accounts/json.ts';
import type { User } from '../../accounts/user.ts';
import { codeCredentials, emailParams, openidParams, smsParams } from '../../http/credentials.ts';
import { toParams } from '../../http/params.ts';
import type { OwnProfile } from '../../self-service/profile.ts';
import type { Providers } from '../../signin/providers.ts';
import type { Holds } from '../../state/single-use.ts';
import { CHANNEL_NAMES, CHANNELS, type Channel } from '../../values/channel.ts';
import { jsonId } from '../answers.ts';
import type { AccountRoute } from './route.ts';

const text = z.string().nullable();
const clearable = text
  .optional()
  .transform((value) => (value?.trim() === '' ? null : value))
  .describe('Empty or null takes it away');

const profile = z.object({
  id: jsonId,
  tenant_id: jsonId,
  username: z.string(),
  nickname: text,
  picture: text,
  mobile: text,
  email: text,
  email_verified: z.boolean(),
  has_password: z.boolean(),
  created_at: z.string(),
});
const linked = z.object({ items: z.array(z.object({ provider_id: z.string(), open_id: z.string() })) });

/** A user as they may see themselves. The schema drops what is the administrator's business, such as `attributes`. */
const profileOf = (user: User) => profile.parse(userToJson(user));

interface Parts {
  own: OwnProfile;
  identities: Identities;
  providers: Providers;
}

/** The operations on the user's own profile, password, mobile, email and linked identities. */
export function profileRoutes(route: AccountRoute, { own, identities, providers }: Parts) {
  async function linkedTo(user: User) {
    const found = await identities.listFor(user.id);
    return { items: found.map(({ providerId, openId }) => ({ provider_id: providerId, open_id: openId })) };
  }

  function setAddressRoute(channel: Channel) {
    const { address } = CHANNELS[channel];
    return route('put', `/${address}`, {
      summary: `Set the ${address}, with a code that was sent to it for that purpose`,
      headers: ['deviceId'],
      form: channel === 'sms' ? smsParams : emailParams,
      answer: profile,
      async run({ holder, body }) {
        const credentials = codeCredentials(channel, toParams(body));
        return profileOf(await own.setAddress(holder, credentials));
      },
    });
  }

  return [
    route('get', '/profile', {
      summary: 'Show the account',
      answer: profile,
      run: async ({ holder }) => profileOf(holder.user),
    }),
    route('patch', '/profile', {
      summary: 'Change the nickname or the picture',
      form: z.strictObject({ nickname: clearable, picture: clearable }),
      answer: profile,
      run: async ({ holder, body }) => profileOf(await own.change(holder, body)),
    }),
    route('delete', '/profile', {
      summary: 'Delete the account, where account.selfDelete allows',
      run: ({ holder }) => own.delete(holder),
    }),
    route('put', '/password', {
      summary: 'Set the password. This sign-in goes on, and all others end',
      form: z.object({ password: z.string().refine((password) => password.isWellFormed(), 'is not valid text') }),
      run: ({ holder, body }) => own.setPassword(holder, body.password),
    }),
    ...CHANNEL_NAMES.map(setAddressRoute),
    route('get', '/identities', {
      summary: 'List linked identities',
      answer: linked,
      run: ({ holder }) => linkedTo(holder.user),
    }),
    route('post', '/identities', {
      summary: "Link an identity, with the openid grant's parameters",
      form: openidParams.omit({ phoneCode: true }),
      answer: linked,
      async run({ holder, client, body: { providerId, ...proof } }) {
        const sender = { caller: holder.caller, trusted: client.trust_openid };
        const identify = (holds: Holds) =>
          providers.identify(providers.named(providerId), toParams(proof), sender, holds);
        await own.link(holder, identify);
        return linkedTo(holder.user);
      },
    }),
    route('delete', '/identities/:providerId', {
      summary: 'Unlink the identities at a provider, or one of them',
      query: z.object({ open_id: z.string().optional() }),
      run: ({ holder, params: { providerId = '', open_id } }) => own.unlink(holder, { providerId, openId: open_id }),
    }),
  ];
}

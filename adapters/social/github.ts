import { z } from 'zod';
import type { ProviderSettings } from '../../src/config/provider.ts';
import {
  type Connector,
  challengeOf,
  misconfigured,
  type ProviderCode,
  type ProviderUser,
  proofInvalid,
  wrongRedirect,
} from '../../src/signin/connector.ts';
import { basicAuthorization, callVendor, readAnswer, vendorUrl } from '../vendor-http.ts';

const HEADERS = { accept: 'application/json', 'user-agent': 'Menshen' };

const user = z.object({
  id: z.int(),
  login: z.string(),
  name: z.string().nullish(),
  avatar_url: z.string().optional(),
});
const checkedToken = z.object({ user });
const exchanged = z.union([z.object({ access_token: z.string() }), z.object({ error: z.string().max(64) })]);

// A user is known by the numeric id, because a login can be given up and then be someone else's.
const toProviderUser = ({ id, login, name, avatar_url }: z.infer<typeof user>): ProviderUser => ({
  openId: String(id),
  profile: { nickname: name || login, avatar: avatar_url },
});

/** The error for a code that GitHub would not trade. */
function explain(error: string, proof: ProviderCode): Error {
  if (error === 'redirect_uri_mismatch') return wrongRedirect('GitHub', error, proof);
  if (/incorrect_client_credentials|Not Found/.test(error)) return misconfigured('GitHub', error);
  return proofInvalid(`GitHub refuses it (${error})`);
}

/** Signs in with GitHub, by a code or by an access token of our own app. */
export function github({ appId, appSecret, baseUrl }: ProviderSettings<'github'>): Connector {
  /** Trades a code for the user's access token. */
  async function exchange(proof: ProviderCode, signal: AbortSignal): Promise<string> {
    const { code, redirectUri, codeVerifier } = proof;
    const body = new URLSearchParams({ client_id: appId, client_secret: appSecret, code, redirect_uri: redirectUri });
    if (codeVerifier) body.set('code_verifier', codeVerifier);
    const url = vendorUrl('https://github.com/login/oauth/access_token', baseUrl);
    const answer = await callVendor(url, { method: 'POST', headers: HEADERS, body, signal });

    const result = readAnswer(exchanged, answer);
    if ('error' in result) throw explain(result.error, proof);
    return result.access_token;
  }

  return {
    name: 'GitHub',

    async fromCode(proof, signal) {
      const accessToken = await exchange(proof, signal);
      const headers = { ...HEADERS, authorization: `Bearer ${accessToken}` };
      const answer = await callVendor(vendorUrl('https://api.github.com/user', baseUrl), { headers, signal });
      return toProviderUser(readAnswer(user, answer));
    },

    // GitHub's /user would answer for any app's token. This route knows only the tokens of our app.
    async fromAccessToken(_openId, access_token, signal) {
      const url = vendorUrl(`https://api.github.com/applications/${encodeURIComponent(appId)}/token`, baseUrl);
      const authorization = basicAuthorization(appId, appSecret);
      const headers = { ...HEADERS, authorization, 'content-type': 'application/json' };
      const answer = await callVendor(url, { method: 'POST', headers, body: JSON.stringify({ access_token }), signal });

      if (answer.status === 401) throw misconfigured('GitHub', 401);
      if (answer.status === 404 || answer.status === 422) throw proofInvalid('the access token is not one of this app');
      return toProviderUser(readAnswer(checkedToken, answer).user);
    },

    startUrl: (request) =>
      vendorUrl('https://github.com/login/oauth/authorize', baseUrl, {
        client_id: appId,
        redirect_uri: request.redirectUri,
        state: request.state,
        ...challengeOf(request),
      }),
  };
}

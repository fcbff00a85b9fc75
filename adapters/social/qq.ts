import { z } from 'zod';
import type { ProviderSettings } from '../../src/config/provider.ts';
import {
  type Connector,
  misconfigured,
  optionally,
  type ProviderUser,
  proofInvalid,
  wrongRedirect,
} from '../../src/signin/connector.ts';
import { type Answer, callVendor, readAnswer, tryJson, vendorUrl } from '../vendor-http.ts';

/** The code or the access token is missing, wrong, expired or withdrawn. */
const CALLERS_FAULT = new Set([100005, 100007, 100013, 100014, 100015, 100016, 100019, 100020, 100030]);
/** Our `appId` or `appSecret` is missing or wrong, or the app is not live. */
const OPERATORS_FAULT = new Set([100001, 100002, 100008, 100009, 100011]);
const WRONG_REDIRECT = 100010;
const NO_UNION_ID = 100048;

const failure = z.object({ error: z.coerce.number() });
const exchanged = z.object({ access_token: z.string().min(1) });
const me = z.object({
  client_id: z.coerce.string(),
  openid: z.string().min(1),
  unionid: z.string().max(128).nullish(),
});
const userInfo = z.object({
  ret: z.literal(0),
  nickname: z.string().optional(),
  figureurl_qq_1: z.string().optional(),
  figureurl_qq_2: z.string().optional(),
});

/** Decodes a body. QQ answers in JSON, in JSON inside `callback( … );`, or in form text, all as text/html. */
function unwrap(text: string): unknown {
  const json = text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1);
  return tryJson(json) ?? Object.fromEntries(new URLSearchParams(text.trim()));
}

/** An answer of QQ's, with its body decoded and its error code, if it has one. */
interface Reply {
  answer: Answer;
  body: unknown;
  error: number | undefined;
}

/** Reads a reply, or throws what its error code means. */
function read<T>(schema: z.ZodType<T>, { answer, body, error }: Reply): T {
  if (!error) return readAnswer(schema, answer, body);
  if (CALLERS_FAULT.has(error)) throw proofInvalid(`QQ refuses it (error ${error})`);
  if (OPERATORS_FAULT.has(error)) throw misconfigured('QQ', error);
  throw new Error(`${answer.from} answered with error ${error}`);
}

/** Signs in with QQ, by a code or by an access token of our own app. */
export function qq({ appId, appSecret, baseUrl }: ProviderSettings<'qq'>): Connector {
  const urlOf = (path: string, query: Record<string, string>) =>
    vendorUrl(`https://graph.qq.com${path}`, baseUrl, query);

  async function call(path: string, query: Record<string, string>, signal: AbortSignal): Promise<Reply> {
    const answer = await callVendor(urlOf(path, query), { signal });
    const body = unwrap(answer.text);
    return { answer, body, error: failure.safeParse(body).data?.error };
  }

  /** The user whose access token this is, and the app that it was issued to. */
  async function findOwner(access_token: string, signal: AbortSignal) {
    const withUnionId = await call('/oauth2.0/me', { access_token, unionid: '1' }, signal);
    if (withUnionId.error !== NO_UNION_ID) return read(me, withUnionId);

    // An app that has not applied for unionids gets an error, and must ask again without.
    const withoutUnionId = await call('/oauth2.0/me', { access_token }, signal);
    return read(me, withoutUnionId);
  }

  async function fromToken(access_token: string, signal: AbortSignal): Promise<ProviderUser> {
    const { client_id, openid, unionid } = await findOwner(access_token, signal);
    if (client_id !== appId) throw proofInvalid('the access token was issued to another app');

    const query = { access_token, oauth_consumer_key: appId, openid };
    const info = await optionally(async (shortSignal) => {
      const reply = await call('/user/get_user_info', query, shortSignal);
      return read(userInfo, reply);
    });
    return {
      openId: openid,
      unionId: unionid ? `qq:${unionid}` : undefined,
      profile: { nickname: info?.nickname, avatar: info?.figureurl_qq_2 || info?.figureurl_qq_1 },
    };
  }

  return {
    name: 'QQ',

    fromAccessToken: (_openId, accessToken, signal) => fromToken(accessToken, signal),

    async fromCode(proof, signal) {
      const query = {
        grant_type: 'authorization_code',
        client_id: appId,
        client_secret: appSecret,
        code: proof.code,
        redirect_uri: proof.redirectUri,
      };
      const reply = await call('/oauth2.0/token', query, signal);
      if (reply.error === WRONG_REDIRECT) throw wrongRedirect('QQ', reply.error, proof);

      const { access_token } = read(exchanged, reply);
      return fromToken(access_token, signal);
    },

    startUrl: ({ redirectUri, state }) =>
      urlOf('/oauth2.0/authorize', { response_type: 'code', client_id: appId, redirect_uri: redirectUri, state }),
  };
}

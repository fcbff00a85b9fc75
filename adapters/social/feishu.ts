import { z } from 'zod';
import type { ProviderSettings } from '../../src/config/provider.ts';
import {
  type Connector,
  challengeOf,
  misconfigured,
  notAMember,
  type ProviderCode,
  proofInvalid,
  wrongRedirect,
} from '../../src/signin/connector.ts';
import { type Answer, callVendor, postJson, readAnswer, vendorUrl } from '../vendor-http.ts';

const BAD_CODE = [20001, 20003, 20004, 20024, 20049, 20063, 20065];
/** The user is unknown, of an organization without the app, not allowed the app, resigned, frozen, or never activated. */
const NOT_A_MEMBER = [20008, 20009, 20010, 20021, 20022, 20023, 20066];
const OPERATORS_FAULT = [20002, 20048, 20069];
const WRONG_REDIRECT = 20071;

// The v3 token endpoint sends no `code` when it succeeds.
const outcome = z.object({ code: z.number().default(0) });
const token = z.object({ access_token: z.string().min(1) });
const person = z.object({
  data: z.object({
    open_id: z.string().min(1).max(128),
    union_id: z.string().max(128).nullish(),
    tenant_key: z.string(),
    name: z.string().nullish(),
    avatar_url: z.string().nullish(),
  }),
});

/** Reads an answer, or throws what its `code` means. An error may come with any status, 200 too. */
function read<T>(schema: z.ZodType<T>, answer: Answer, proof: ProviderCode): T {
  const { code } = readAnswer(outcome, answer);
  if (code === 0 && answer.status === 200) return readAnswer(schema, answer);
  if (BAD_CODE.includes(code)) throw proofInvalid(`Feishu refuses the code (${code})`);
  if (NOT_A_MEMBER.includes(code)) throw notAMember('Feishu');
  if (code === WRONG_REDIRECT) throw wrongRedirect('Feishu', code, proof);
  if (OPERATORS_FAULT.includes(code)) throw misconfigured('Feishu', code);
  throw new Error(`${answer.from} answered with status ${answer.status} and code ${code}`);
}

/** Signs in with Feishu, or with its international edition Lark, the members of the organization `tenantKey`. */
export function feishu(settings: ProviderSettings<'feishu'>): Connector {
  const { appId, appSecret, tenantKey, lark, tokenUrl, baseUrl } = settings;
  const domain = lark ? 'larksuite.com' : 'feishu.cn';
  const api = `https://open.${domain}/open-apis/authen`;

  /** Trades a code for the user's access token. */
  async function exchange(proof: ProviderCode, signal: AbortSignal): Promise<string> {
    const body = {
      grant_type: 'authorization_code',
      client_id: appId,
      client_secret: appSecret,
      code: proof.code,
      // A mini program's code has no redirect URI.
      redirect_uri: proof.isRedirectAssumed ? undefined : proof.redirectUri,
      code_verifier: proof.codeVerifier,
    };
    const url = vendorUrl(tokenUrl ?? `${api}/v2/oauth/token`, baseUrl);
    const answer = await postJson(url, body, signal);
    return read(token, answer, proof).access_token;
  }

  return {
    name: lark ? 'Lark' : 'Feishu',

    async fromCode(proof, signal) {
      const accessToken = await exchange(proof, signal);
      const headers = { authorization: `Bearer ${accessToken}` };
      const answer = await callVendor(vendorUrl(`${api}/v1/user_info`, baseUrl), { headers, signal });

      const { open_id, union_id, tenant_key, name, avatar_url } = read(person, answer, proof).data;
      if (tenant_key !== tenantKey) throw notAMember('Feishu');
      return {
        openId: open_id,
        unionId: union_id ? `feishu:${union_id}` : undefined,
        profile: { nickname: name || undefined, avatar: avatar_url || undefined },
      };
    },

    startUrl: (request) =>
      vendorUrl(`https://accounts.${domain}/open-apis/authen/v1/authorize`, baseUrl, {
        client_id: appId,
        response_type: 'code',
        redirect_uri: request.redirectUri,
        state: request.state,
        ...challengeOf(request),
      }),
  };
}

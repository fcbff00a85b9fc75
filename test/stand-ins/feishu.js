import { hash } from 'node:crypto';
import { issuing, raw, sendBack, useStandIn } from './stand-in.js';

const fault = (code) => raw(400, { code, error: 'invalid_grant', error_description: 'see the code' });

/** Feishu, whose user_info fails with status 200. */
export function useFeishu() {
  const codes = issuing();
  const tokens = issuing();

  const exchange =
    (success) =>
    ({ body }) => {
      const { client_id, client_secret, code, redirect_uri, code_verifier = '' } = JSON.parse(body);
      if (client_id !== 'cli_app' || client_secret !== 'right') return fault(20002);
      const { person, asked } = codes.take(code) ?? {};
      if (!person) return fault(20003);
      if (asked.redirect_uri !== redirect_uri) return fault(20071);
      if (asked.code_challenge && asked.code_challenge !== hash('sha256', code_verifier, 'base64url'))
        return fault(20049);
      return person.refusedWith ? fault(person.refusedWith) : { ...success, access_token: tokens.issue(person) };
    };

  const feishu = useStandIn({
    '/open-apis/authen/v1/authorize': ({ query }) =>
      query.client_id === 'cli_app' ? sendBack(query, { code: feishu.codeFor(feishu.signedIn, query) }) : raw(400, ''),
    '/open-apis/authen/v2/oauth/token': exchange({ code: 0 }),
    '/oauth/v3/token': exchange({}),
    '/open-apis/authen/v1/user_info': ({ headers }) => {
      const { code = 0, ...data } = tokens.get(headers.authorization?.replace('Bearer ', '')) ?? { code: 20005 };
      return code === 0 ? { code, data } : { code, msg: 'see the code' };
    },
  });

  return Object.assign(feishu, {
    settings: (more) => ({
      type: 'feishu',
      appId: 'cli_app',
      appSecret: 'right',
      tenantKey: 'ours',
      baseUrl: feishu.url,
      ...more,
    }),
    codeFor: (person, asked = {}) => codes.issue({ person, asked }),
    member: (id, name) => ({ open_id: id, tenant_key: 'ours', name }),
    outsiders: [{ open_id: 'ou_1', tenant_key: 'theirs' }, { code: 20021 }, { code: 20022 }, { refusedWith: 20010 }],
  });
}

import { openidParams } from '../../http/credentials.ts';
import { parseParams } from '../../http/params.ts';
import type { Providers } from '../../signin/providers.ts';
import type { SocialProof } from '../../signin/social.ts';
import type { GrantHandler } from './handler.ts';

/** The handler of the grant type `openid`: an app sends a code or a token that it got from a provider, such as WeChat. */
export function openidGrantHandler(providers: Providers, social: SocialProof): GrantHandler {
  return {
    async prove(attempt, { params, client, holds }) {
      const { providerId, ...credentials } = parseParams(openidParams, params);
      const provider = providers.named(providerId);
      const sender = { caller: attempt.caller, trusted: client.trust_openid };

      const externalUser = await providers.identify(provider, credentials, sender, holds);
      return social.prove(attempt, externalUser, holds);
    },
  };
}

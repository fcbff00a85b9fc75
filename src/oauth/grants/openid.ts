import { openidParams } from '../../http/credentials.ts';
import { parseParams } from '../../http/params.ts';
import type { Providers } from '../../signin/providers.ts';
import type { SocialProof } from '../../signin/social.ts';
import type { UserGrant } from './user-grant.ts';

/** The handler of the grant type `openid`: an app sends a code or a token that it got from a provider, such as WeChat. */
export function openidGrant(providers: Providers, social: SocialProof): UserGrant {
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

import { openidParams } from '../../http/credentials.ts';
import { parseParams } from '../../http/params.ts';
import type { Providers } from '../../signin/providers.ts';
import type { SocialProof } from '../../signin/social.ts';
import type { UserGrant } from './user-grant.ts';

export const openidGrant = (providers: Providers, social: SocialProof): UserGrant => ({
  async prove(attempt, { params, client, holds }) {
    const { providerId, ...credentials } = parseParams(openidParams, params);
    const sender = { caller: attempt.caller, trusted: client.trust_openid };
    const external = await providers.identify(providers.named(providerId), credentials, sender, holds);
    return social.prove(attempt, external, holds);
  },
});

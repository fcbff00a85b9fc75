import { errors, type Provider } from 'oidc-provider';
import type { Consents } from '../accounts/directory.ts';
import { type Audit, about } from '../audit/event.ts';
import { scopesOf } from '../config/client.ts';
import { invalidRequest } from '../errors.ts';
import type { CurrentUsers } from '../ldap/current-users.ts';
import type { Resources } from '../oauth/clients/resources.ts';
import { signedInUser } from '../oauth/provider/find-account.ts';
import type { BusinessFields } from '../oauth/tokens/business-fields.ts';
import { isLoopback } from '../values/origin.ts';
import type { Step } from './flow.ts';

/** For a client that chose its own name, where the code goes is all that the user can judge it by. */
function describeRedirect(uri: string) {
  const { protocol, host, hostname } = new URL(uri);
  const isWeb = /^https?:$/.test(protocol);
  return {
    host: isWeb ? host : uri,
    warning: !isWeb || isLoopback(hostname) ? 'consent.unlistedLocal' : 'consent.unlisted',
  };
}

interface Parts {
  provider: Provider;
  currentUsers: CurrentUsers;
  consents: Consents;
  businessFields: BusinessFields;
  resources: Resources;
  audit: Audit;
}

export function consentStep({ provider, currentUsers, consents, businessFields, resources, audit }: Parts): Step {
  return async (flow) => {
    const { interaction, client, attempt } = flow;
    const user = await signedInUser(
      currentUsers,
      interaction.session && (await provider.Session.findByUid(interaction.session.uid)),
    );
    if (!user) throw new errors.SessionNotFound('the user is no longer signed in');

    const apis: string[] | undefined = interaction.params.apis
      ? JSON.parse(String(interaction.params.apis))
      : undefined;
    // What is shown and what is stored. A request that an earlier release began may hold scopes that its APIs lack.
    const scopes = scopesOf(resources.narrowScope(interaction.params.scope as string | undefined, apis));

    const warning = client.self_registered && describeRedirect(String(interaction.params.redirect_uri));
    const links = { policy: client.policy_uri, terms: client.tos_uri };
    const show = async (outcome = {}) =>
      flow.render('consent', {
        ...outcome,
        ...warning,
        scopes,
        apis,
        fields: businessFields.aboutUser(client, scopes),
        links,
        user: user.nickname ?? user.username,
      });
    if (flow.ctx.method !== 'POST') return show();

    await flow.onForm(async ({ decision }) => {
      if (decision === 'deny') return flow.finish({ error: 'access_denied', error_description: 'the user said no' });
      if (decision !== 'allow') throw invalidRequest('parameter_invalid', 'decision must be allow or deny');
      if (!client.self_registered) await consents.allow(user.id, { clientId: client.client_id, scopes });
      audit('consent.given', attempt.caller, about(user, { scopes }));
      await flow.finish({ ...interaction.lastSubmission, consent: {} });
    }, show);
  };
}

import { errors, type Interaction, type Provider } from 'oidc-provider';
import type { Consents } from '../accounts/directory.ts';
import type { User } from '../accounts/user.ts';
import { type Audit, about } from '../audit/event.ts';
import { scopesOf } from '../config/client.ts';
import { invalidRequest } from '../errors.ts';
import type { Params } from '../http/params.ts';
import type { CurrentUsers } from '../ldap/current-users.ts';
import type { Resources } from '../oauth/clients/resources.ts';
import { signedInUser } from '../oauth/provider/find-account.ts';
import type { BusinessFields } from '../oauth/tokens/business-fields.ts';
import { isLoopback } from '../values/origin.ts';
import type { Step } from './flow.ts';
import type { Outcome } from './forms.ts';

/** Says where the code will go. For a client that chose its own name, that is all that the user can judge it by. */
function describeRedirect(uri: string) {
  const { protocol, host, hostname } = new URL(uri);
  const isWeb = /^https?:$/.test(protocol);
  const isOnThisDevice = !isWeb || isLoopback(hostname);
  return {
    host: isWeb ? host : uri,
    warning: isOnThisDevice ? 'consent.unlistedLocal' : 'consent.unlisted',
  };
}

/** The APIs that the request asks for, if it names any. */
function apisOf({ params }: Interaction): string[] | undefined {
  return params.apis ? JSON.parse(String(params.apis)) : undefined;
}

interface Parts {
  provider: Provider;
  currentUsers: CurrentUsers;
  consents: Consents;
  businessFields: BusinessFields;
  resources: Resources;
  audit: Audit;
}

/** Makes the page on which a signed-in user allows or denies what a client asks for. */
export function consentStep({ provider, currentUsers, consents, businessFields, resources, audit }: Parts): Step {
  async function userOf(interaction: Interaction): Promise<User> {
    const session = interaction.session && (await provider.Session.findByUid(interaction.session.uid));
    const user = await signedInUser(currentUsers, session);
    if (!user) throw new errors.SessionNotFound('the user is no longer signed in');
    return user;
  }

  return async (flow) => {
    const { interaction, client, attempt } = flow;
    const user = await userOf(interaction);
    const apis = apisOf(interaction);
    // What is shown and what is stored. A request that an earlier release began may hold scopes that its APIs lack.
    const scopes = scopesOf(resources.narrowScope(interaction.params.scope as string | undefined, apis));
    const redirect = client.self_registered ? describeRedirect(String(interaction.params.redirect_uri)) : undefined;

    async function show(outcome: Outcome = {}) {
      flow.render('consent', {
        ...outcome,
        ...redirect,
        scopes,
        apis,
        fields: businessFields.aboutUser(client, scopes),
        links: { policy: client.policy_uri, terms: client.tos_uri },
        user: user.nickname ?? user.username,
      });
    }

    async function decide({ decision }: Params) {
      if (decision === 'deny') return flow.finish({ error: 'access_denied', error_description: 'the user said no' });
      if (decision !== 'allow') throw invalidRequest('parameter_invalid', 'decision must be allow or deny');

      if (!client.self_registered) await consents.allow(user.id, { clientId: client.client_id, scopes });
      audit('consent.given', attempt.caller, about(user, { scopes }));
      await flow.finish({ ...interaction.lastSubmission, consent: {} });
    }

    if (flow.ctx.method !== 'POST') return show();
    await flow.onForm(decide, show);
  };
}

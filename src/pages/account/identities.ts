import { isRefusal } from '../../errors.ts';
import { type Params, required } from '../../http/params.ts';
import type { OwnProfile } from '../../self-service/profile.ts';
import type { Providers } from '../../signin/providers.ts';
import type { ProviderRedirects } from '../../signin/redirects.ts';
import { type Forms, seeOther } from '../forms.ts';
import { formHandler, redirectAsDone } from './forms.ts';
import type { AccountPage } from './overview.ts';
import type { AccountRequest } from './request.ts';

interface Parts {
  ownProfile: OwnProfile;
  providers: Providers;
  redirects: ProviderRedirects;
  forms: Forms;
  show: AccountPage;
}

/** Where a provider's result is picked up. It names the user, so that whoever signs in at this browser next cannot take it. */
const returnUrlOf = ({ url, user }: AccountRequest) => url('linked', { user: user.id });

/** Makes the handlers that link a provider's identity to the account, and unlink it. */
export function identityHandlers({ ownProfile, providers, redirects, forms, show }: Parts) {
  async function startLink(request: AccountRequest, form: Params) {
    const provider = providers.named(required(form, 'id'));
    const providerUrl = await redirects.start(provider, request.caller, returnUrlOf(request));
    seeOther(request.ctx, providerUrl);
  }

  async function finishLink(request: AccountRequest) {
    try {
      const external = await redirects.result(request.caller, returnUrlOf(request), { once: true });
      if (!external) return seeOther(request.ctx, request.url());

      // The sign-in was recent when they left for the provider.
      await ownProfile.link({ ...request, isRecent: true }, async () => external);
      redirectAsDone(request, 'linked');
    } catch (error) {
      if (!isRefusal(error)) throw error;
      await show(request, { refusal: error });
    }
  }

  async function unlink(request: AccountRequest, form: Params) {
    await ownProfile.unlink(request, { providerId: required(form, 'id'), openId: form.openId });
    redirectAsDone(request, 'unlinked');
  }

  return {
    startLink: formHandler(forms, startLink, show),
    finishLink,
    unlink: formHandler(forms, unlink, show),
  };
}

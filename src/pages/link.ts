import type { OneTimeCodes } from '../codes/one-time-codes.ts';
import { passwordCredentials } from '../http/credentials.ts';
import type { Providers } from '../signin/providers.ts';
import type { Register, Registration } from '../signin/registration.ts';
import type { SignUp } from '../signin/sign-up.ts';
import { TICKET_TTL, type Tickets } from '../signin/tickets.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Vault } from '../state/vault.ts';
import { inFlow, type OnCodeForm } from './code-form.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import type { Flow, Step } from './flow.ts';
import { type Outcome, seeOther } from './forms.ts';
import type { SignInPage } from './sign-in.ts';

export const LINK_TABS = ['new', 'password', 'sms', 'email'] as const;

export type LinkPage = ReturnType<typeof createLinkPage>;

interface Parts {
  register: Register;
  signUp: SignUp;
  tickets: Tickets;
  providers: Providers;
  codes: OneTimeCodes;
  sealedStore: SealedStore;
  vault: Vault;
  completion: SignInCompletion;
  signInPage: SignInPage;
  onCodeForm: OnCodeForm;
}

/** What /user/regist is to an app: an identity seen for the first time gets a new user, or proves an existing one. */
export function createLinkPage(parts: Parts) {
  const { register, signUp, tickets, providers, codes, sealedStore, vault, completion, signInPage, onCodeForm } = parts;
  const keyOf = ({ interaction }: Flow) => `link:${vault.fingerprint(interaction.uid)}`;

  const step =
    (tab: (typeof LINK_TABS)[number]): Step =>
    async (flow) => {
      const ticket = await sealedStore.get<string>(keyOf(flow));
      const external = ticket && (await tickets.peek(ticket));
      if (!external) return seeOther(flow.ctx, flow.url());

      const { identity, profile } = external;
      const offered = {
        new: await signUp.allows(identity, flow.attempt.tenantId),
        password: true,
        ...codes.canSend,
      };
      const show = async (outcome: Outcome = {}) =>
        flow.render('link', {
          ...outcome,
          tab: offered[tab] ? tab : 'password',
          tabs: LINK_TABS.filter((name) => offered[name]),
          provider: providers.named(identity.providerId).name,
          nickname: profile.nickname,
          captcha: await signInPage.captchas(flow, outcome),
        });
      const redeem = (credentials: Registration['credentials']) =>
        completion.complete(flow, 'openid', { remember: false }, (holds) =>
          register(flow.attempt, { credentials, ticket, link: tab === 'password' }, holds),
        );

      if (flow.ctx.method !== 'POST') return show();
      if (tab === 'new' || tab === 'password') return flow.onForm((form) => redeem(passwordCredentials(form)), show);
      return onCodeForm(flow.ctx, {
        ...inFlow(flow),
        channel: tab,
        purpose: 'login',
        signUpWay: identity,
        redeem,
        show,
      });
    };

  return {
    step,
    async begin(flow: Flow, ticket: string) {
      await sealedStore.set(keyOf(flow), ticket, TICKET_TTL);
      seeOther(flow.ctx, flow.url('link-new'));
    },
  };
}

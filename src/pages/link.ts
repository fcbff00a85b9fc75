import type { OneTimeCodes } from '../codes/one-time-codes.ts';
import { passwordCredentials } from '../http/credentials.ts';
import type { Providers } from '../signin/providers.ts';
import type { Register, Registration } from '../signin/registration.ts';
import type { SignUp } from '../signin/sign-up.ts';
import { TICKET_TTL, type Tickets } from '../signin/tickets.ts';
import { storeKey } from '../state/keys.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Holds } from '../state/single-use.ts';
import type { Vault } from '../state/vault.ts';
import { inFlow, type OnCodeForm } from './code-form.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import type { Flow, Step } from './flow.ts';
import { type Outcome, seeOther } from './forms.ts';
import type { SignInPage } from './sign-in.ts';

/** The tabs of the link page: one makes a new user, and each of the others proves an existing user. */
export const LINK_TABS = ['new', 'password', 'sms', 'email'] as const;

type LinkTab = (typeof LINK_TABS)[number];

/** The page for a provider's identity that is linked to no user yet. */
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

/**
 * Makes the page on which an identity that is seen for the first time gets a new user, or is linked to an existing user.
 * It is to a browser what /user/regist is to an app.
 */
export function createLinkPage(parts: Parts) {
  const { register, signUp, tickets, providers, codes, sealedStore, vault, completion, signInPage, onCodeForm } = parts;

  const ticketKeyOf = ({ interaction }: Flow) => storeKey('link', vault.fingerprint(interaction.uid));

  /** Keeps the signupTicket for this authorization request, and sends the browser to the page. */
  async function begin(flow: Flow, ticket: string) {
    await sealedStore.set(ticketKeyOf(flow), ticket, TICKET_TTL);
    seeOther(flow.ctx, flow.url('link-new'));
  }

  async function serve(flow: Flow, tab: LinkTab) {
    const ticket = await sealedStore.get<string>(ticketKeyOf(flow));
    const external = ticket ? await tickets.peek(ticket) : undefined;
    if (!external) return seeOther(flow.ctx, flow.url());

    const { identity, profile } = external;
    const isOffered: Record<LinkTab, boolean> = {
      new: await signUp.allows(identity, flow.attempt.tenantId),
      password: true,
      ...codes.canSend,
    };

    async function show(outcome: Outcome = {}) {
      flow.render('link', {
        ...outcome,
        tab: isOffered[tab] ? tab : 'password',
        tabs: LINK_TABS.filter((name) => isOffered[name]),
        provider: providers.named(identity.providerId).name,
        nickname: profile.nickname,
        captcha: await signInPage.captchasDue(flow, outcome),
      });
    }

    function redeem(credentials: Registration['credentials']) {
      const registration = { credentials, ticket, link: tab === 'password' };
      const prove = (holds: Holds) => register(flow.attempt, registration, holds);
      return completion.complete(flow, 'openid', { remember: false }, prove);
    }

    if (flow.ctx.method !== 'POST') return show();
    if (tab === 'new' || tab === 'password') return flow.onForm((form) => redeem(passwordCredentials(form)), show);
    return onCodeForm(flow.ctx, { ...inFlow(flow), channel: tab, purpose: 'login', signUpWay: identity, redeem, show });
  }

  function step(tab: LinkTab): Step {
    return (flow) => serve(flow, tab);
  }

  return { begin, step };
}

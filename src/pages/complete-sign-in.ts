import type { RequiredAction } from '../accounts/status.ts';
import type { Authenticate, Authentication } from '../signin/authenticate.ts';
import type { Pending, PendingSignIns } from '../signin/pending.ts';
import type { Proved } from '../signin/proof.ts';
import type { Holds } from '../state/single-use.ts';
import type { Vault } from '../state/vault.ts';
import type { Flow, SignInTerms } from './flow.ts';
import { seeOther } from './forms.ts';

const PENDING_TTL = 600;

/** The page on which each required action is done. */
const STEPS: Record<RequiredAction, string> = {
  second_factor: 'factor',
  enrol_factor: 'enrol',
  renew_password: 'new-password',
};

type Prove = (holds: Holds) => Promise<Proved>;

export type SignInCompletion = ReturnType<typeof createSignInCompletion>;

interface Parts {
  authenticate: Authenticate;
  pendingSignIns: PendingSignIns;
  vault: Vault;
}

/** Where every form that proves who someone is ends: signed in, or first at the page of a required action. */
export function createSignInCompletion({ authenticate, pendingSignIns, vault }: Parts) {
  const keyOf = ({ interaction, attempt }: Flow) =>
    `renewal:${vault.fingerprint(interaction.uid, attempt.caller.device ?? '')}`;

  /** `method` is the sign-in's name in the audit trail. */
  async function complete(flow: Flow, method: string, { remember, startedAt }: SignInTerms, prove: Prove) {
    const terms = { remember, startedAt };
    let hasSignedIn = false;

    /** Gives where the browser goes next. */
    async function conclude(authentication: Authentication): Promise<string> {
      const { requiredAction } = authentication;
      if (requiredAction) {
        await pendingSignIns.save(keyOf(flow), method, authentication, terms, PENDING_TTL);
        return flow.url(STEPS[requiredAction]);
      }
      const resumePath = await flow.signIn(authentication, terms);
      hasSignedIn = true;
      return resumePath;
    }

    try {
      seeOther(flow.ctx, await authenticate(flow.attempt, { method, prove, conclude }));
    } catch (error) {
      // The code that was to pay for the sign-in could not be spent.
      if (hasSignedIn) await flow.undoSignIn();
      throw error;
    }
  }

  return {
    complete,

    /** A page for this action. It leads back to the sign-in page unless a sign-in waits for just that. */
    pageFor:
      (action: RequiredAction, serve: (flow: Flow, pending: Pending<SignInTerms>) => Promise<void>) =>
      async (flow: Flow) => {
        const pending = await pendingSignIns.find<SignInTerms>(keyOf(flow));
        return pending?.action === action ? serve(flow, pending) : seeOther(flow.ctx, flow.url());
      },

    /** Goes through the gate again. `prove` adds to what the pending sign-in had proved. */
    resume: (flow: Flow, pending: Pending<SignInTerms>, prove: Prove, method = pending.method) =>
      complete(flow, method, pending.terms, prove),
  };
}

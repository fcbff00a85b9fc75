import type { RequiredAction } from '../accounts/status.ts';
import type { Authenticate, Authentication } from '../signin/authenticate.ts';
import type { Pending, PendingSignIns } from '../signin/pending.ts';
import type { Proved } from '../signin/proof.ts';
import { storeKey } from '../state/keys.ts';
import type { Holds } from '../state/single-use.ts';
import type { Vault } from '../state/vault.ts';
import type { Flow, SessionOptions, Step } from './flow.ts';
import { seeOther } from './forms.ts';

/** For how long a sign-in waits on the page of a required action, in seconds. */
const PENDING_TTL = 600;

/** The page on which each required action is done. */
const STEPS: Record<RequiredAction, string> = {
  second_factor: 'factor',
  enrol_factor: 'enrol',
  renew_password: 'new-password',
};

type Prove = (holds: Holds) => Promise<Proved>;

/** A sign-in on the pages that waits for a required action. */
export type PendingOnPage = Pending<SessionOptions>;

/** What every form that proves who someone is hands its proof to. */
export type SignInCompletion = ReturnType<typeof createSignInCompletion>;

interface Parts {
  authenticate: Authenticate;
  pendingSignIns: PendingSignIns;
  vault: Vault;
}

/** Makes the common end of all sign-in forms. It signs the browser in, or first sends it to the page of a required action. */
export function createSignInCompletion({ authenticate, pendingSignIns, vault }: Parts) {
  function pendingKeyOf({ interaction, attempt }: Flow) {
    return storeKey('renewal', vault.fingerprint(interaction.uid, attempt.caller.device ?? ''));
  }

  /** Takes a proof through the gate, and redirects the browser. `method` is the sign-in's name in the audit trail. */
  async function complete(flow: Flow, method: string, { remember, startedAt }: SessionOptions, prove: Prove) {
    // Only these two, since what `resume` passes also holds the rest of the stored sign-in.
    const options = { remember, startedAt };
    let hasSignedIn = false;

    /** Gives where the browser goes next. */
    async function conclude(authentication: Authentication): Promise<string> {
      const { requiredAction } = authentication;
      if (requiredAction) {
        await pendingSignIns.save(pendingKeyOf(flow), method, authentication, options, PENDING_TTL);
        return flow.url(STEPS[requiredAction]);
      }
      const resumePath = await flow.signIn(authentication, options);
      hasSignedIn = true;
      return resumePath;
    }

    try {
      const nextUrl = await authenticate(flow.attempt, { method, prove, conclude });
      seeOther(flow.ctx, nextUrl);
    } catch (error) {
      // The code that was to pay for the sign-in could not be spent.
      if (hasSignedIn) await flow.undoSignIn();
      throw error;
    }
  }

  /** Makes the page of a required action. It leads back to the sign-in page unless a sign-in waits for just that action. */
  function pageFor(action: RequiredAction, serve: (flow: Flow, pending: PendingOnPage) => Promise<void>): Step {
    return async (flow) => {
      const pending = await pendingSignIns.find<SessionOptions>(pendingKeyOf(flow));
      if (pending?.action !== action) return seeOther(flow.ctx, flow.url());
      return serve(flow, pending);
    };
  }

  /** Takes a pending sign-in through the gate again. `prove` adds to what it had proved. */
  function resume(flow: Flow, pending: PendingOnPage, prove: Prove, method = pending.method) {
    return complete(flow, method, pending.context, prove);
  }

  return { complete, pageFor, resume };
}

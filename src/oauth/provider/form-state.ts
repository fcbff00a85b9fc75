import type { KoaContextWithOIDC } from 'oidc-provider';
import { randomToken, type Vault } from '../../state/vault.ts';
import { type PendingForm, pendingFormOf, resumeForm } from '../internals.ts';
import type { RawParams } from '../state.ts';

/** What a form carries in its `xsrf` field. */
interface Carried {
  /** The session in which the form was shown. */
  uid: string;
  state?: PendingForm;
}

/** The functions that let each logout form and device form carry its own state. */
export type FormState = ReturnType<typeof createFormState>;

/**
 * Makes the functions by which each logout form and device form carries its own state, sealed, as its `xsrf` field.
 * oidc-provider keeps that state in one slot of the session, which a second tab overwrites.
 */
export function createFormState(vault: Vault) {
  function unseal(sent: unknown): Carried | undefined {
    try {
      return vault.unseal<{ form?: Carried }>(String(sent)).form;
    } catch {
      return undefined;
    }
  }

  return {
    /** The value of the `xsrf` field of the form that is being shown. */
    seal({ oidc: { session } }: KoaContextWithOIDC): string {
      return vault.seal({ form: { uid: session?.uid, state: pendingFormOf(session) } });
    },

    /** Gives oidc-provider back the state of a form that has been posted. Any other `xsrf` is left for it to refuse. */
    restore({ oidc: { session, route } }: KoaContextWithOIDC, params: RawParams): void {
      if (!session || !params.xsrf) return;
      const carried = unseal(params.xsrf);
      if (!carried?.state) return;

      if (carried.uid === session.uid) {
        resumeForm(session, params, carried.state);
        return;
      }

      // Tabs that a browser with no cookie opened at once each began a session of their own. Another session's form is
      // let through only to enter a device's code, which leads to no more than a question.
      const onlyEntersCode = route === 'code_verification' && !params.confirm && !params.abort;
      if (onlyEntersCode) resumeForm(session, params, { secret: randomToken() });
    },
  };
}

import type { KoaContextWithOIDC } from 'oidc-provider';

/** The pages that oidc-provider shows in the middle of its own routes. `src/pages` draws them. */
export interface Screens {
  /** The tags of the languages that the pages have, for the discovery document. */
  languages: string[];
  error(ctx: KoaContextWithOIDC, error: Error): void;
  confirmLogout(ctx: KoaContextWithOIDC): void;
  loggedOut(ctx: KoaContextWithOIDC): void;
  enterDeviceCode(ctx: KoaContextWithOIDC, error?: Error): void;
  confirmDevice(ctx: KoaContextWithOIDC, userCode: string): void;
  deviceDone(ctx: KoaContextWithOIDC): void;
}

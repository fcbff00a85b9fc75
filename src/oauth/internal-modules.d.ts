// The types of the two private modules that internals.ts imports.

declare module 'oidc-provider/lib/helpers/weak_cache.js' {
  import type { Client, Provider } from 'oidc-provider';

  export default function instance(provider: Provider): {
    configuration: { scopes: Set<string>; responseTypes: string[]; grantTypes: Set<string> };
    grantTypeHandlers: Map<string, (ctx: import('oidc-provider').KoaContextWithOIDC) => Promise<void> | undefined>;
    staticClients: Map<string, Client>;
  };
}

declare module 'oidc-provider/lib/helpers/initialize_keystore.js' {
  import type { JWKS, Provider } from 'oidc-provider';

  export default function initializeKeystore(this: Provider, jwks: JWKS): void;
}

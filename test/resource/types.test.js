import { symlinkSync } from 'node:fs';
import { expect } from 'chai';
import { ROOT } from '../support/cli.js';
import { writeFiles } from '../support/home.js';
import { codeBlocks } from '../support/manual.js';
import { run, tempDir } from '../support/processes.js';

const API = `
  import express from 'express';
  import Koa from 'koa';
  import { Router } from '@koa/router';
  import { forKoa } from 'menshen/resource';
  declare const clientSecret: string;
  declare function ordersOf(tenantId: number): object;
  const app = express();
  ${codeBlocks('docs/apis.md', 'js')[0]}
  app.use(guard.protectedResourceMetadata());
  app.post('/orders/:id', guard.requireToken(), (req, res) => res.json([req.body.note, req.query.q, req.params.id.trim()]));
  app.post<{ id: string }, unknown, { note: string }>('/typed/:id', guard.requireToken(), (req, res) => {
    // @ts-expect-error
    res.json(req.body.other);
  });

  const koaGuard = forKoa({ issuer: '' });
  new Koa().use(koaGuard.requireToken()).use((ctx) => ordersOf(ctx.state.auth.tenant_id));
  new Router().get('/', koaGuard.requireToken(), (ctx) => ordersOf(ctx.state.auth.tenant_id));`;

describe('menshen/resource in TypeScript', () => {
  it("compiles the manual's example beside routes with types of their own", async () => {
    const project = writeFiles(tempDir(), {
      'api.mts': API.replaceAll('menshen/resource', `${ROOT}dist/src/resource/index.js`),
    });
    symlinkSync(`${ROOT}node_modules`, `${project}/node_modules`);
    const options = ['--noEmit', '--strict', '--module', 'nodenext', '--skipLibCheck', '--types', 'node'];
    expect(await run(`${ROOT}node_modules/.bin/tsc`, [...options, 'api.mts'], { cwd: project })).to.include({
      code: 0,
      stdout: '',
    });
  });
});

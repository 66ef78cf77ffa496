package cluster_test

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/embedded"
)

// A brokenLog tells of each line, and then does something that a logger should not.
type brokenLog struct {
	nodeLog
	slog.Handler
	misbehave func()
}

func (l *brokenLog) Handle(_ context.Context, r slog.Record) error {
	_, _ = l.Write([]byte(r.Message))
	l.misbehave()
	return nil
}

func (l *brokenLog) Enabled(context.Context, slog.Level) bool { return true }
func (l *brokenLog) WithAttrs([]slog.Attr) slog.Handler       { return l }

func withEachBrokenLog(t *testing.T, test func(*testing.T, *brokenLog)) {
	t.Parallel()
	for name, misbehave := range map[string]func(context.Context){
		"blocks": func(ctx context.Context) { <-ctx.Done() },
		"panics": func(context.Context) { panic("the logger is broken") },
		"exits":  func(context.Context) { runtime.Goexit() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, &brokenLog{Handler: slog.DiscardHandler, misbehave: func() { misbehave(t.Context()) }})
		})
	}
}

func TestABrokenLoggerStopsNeitherLeasesNorLeave(t *testing.T) {
	withEachBrokenLog(t, func(t *testing.T, log *brokenLog) {
		p, b := join(t, startServer(t), steadyLease, cluster.WithLogger(slog.New(log))), newBank()
		b.onStart = func() error { return errors.New("no database") }
		k := must(b.serve(soon(t), p.Node, "a"))
		fails(t, errOf(k.Ask(soon(t), "k", entry{})), nil, "no database")
		log.await(t, "did not start")

		expose(t, p, "echo", echo)
		js, leases := must(jetstream.New(p.conn)), p.bucket(t, "leases")
		config := must(js.Stream(soon(t), "KV_cubby_test_leases")).CachedInfo().Config
		limit := func(size int32) { config.MaxMsgSize = size; must(js.UpdateStream(soon(t), config)) }
		before := string(must(leases.Get(soon(t), "name.echo")).Value())
		limit(8)
		log.await(t, "cannot be renewed")
		refusedAt := must(leases.Get(soon(t), "name.echo")).Revision()
		limit(-1)
		eventually(t, "the lease is renewed", func() bool { return must(leases.Get(soon(t), "name.echo")).Revision() > refusedAt })
		equal(t, string(must(leases.Get(soon(t), "name.echo")).Value()), before)
		ok(t, p.Leave(soon(t)))
	})
}

func TestABrokenLoggerStopsNoEmbeddedServer(t *testing.T) {
	withEachBrokenLog(t, func(t *testing.T, log *brokenLog) {
		dir := t.TempDir()
		ok(t, os.MkdirAll(filepath.Join(dir, "cubby.inventory", "in the way"), 0o700)) // of which Start and Close warn
		ok(t, next(t, background(func() error {
			server, err := embedded.Start(dir, embedded.WithLogger(slog.New(log)))
			server.Close()
			return err
		})))
		log.await(t, "cannot note")
	})
}

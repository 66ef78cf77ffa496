package main

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster"
)

// then matches the tests' saver, and can also leave work waiting.
func (a account) then(ctx context.Context, order string) error {
	switch verb, to, _ := strings.Cut(order, " "); verb {
	case "pay":
		return errors.Join(
			cluster.Keys[entry, balance](a.node, "account").Enqueue(ctx, to, entry{Add: 1}),
			cluster.SetAlarm(ctx, to, time.Now(), entry{Add: 1}))
	case "close":
		return cluster.Delete(ctx)
	case "promise": // nobody serves savings
		savings := cluster.Keys[entry, balance](a.node, "savings")
		return errors.Join(savings.Enqueue(ctx, to, entry{Add: 20}), savings.Enqueue(ctx, to, entry{Add: -5}),
			cluster.SetAlarm(ctx, "soon", time.Now().Add(5*time.Second), entry{Add: 7}),
			cluster.SetAlarm(ctx, "far", time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC), entry{Add: 1000}))
	}
	return nil
}

// storeMore leaves one of each thing that only version 2 can hold. It takes a minute.
func storeMore(accounts cluster.Keyed[entry, balance], conn *nats.Conn) {
	ctx := context.Background()
	must(accounts.Ask(ctx, "payer", entry{Add: 50, Then: "pay payee"}))
	must(accounts.Ask(ctx, "removed", entry{Add: 100}))
	must(accounts.Ask(ctx, "removed", entry{Then: "close"}))
	state := must(must(jetstream.New(conn)).KeyValue(ctx, "cubby_test_state"))
	for err := error(nil); !errors.Is(err, jetstream.ErrKeyNotFound); time.Sleep(time.Second) {
		_, err = state.Get(ctx, "account.removed")
	}
	must(accounts.AskOnce(ctx, "deleted", "first", entry{Add: 100}))
	must(accounts.Ask(ctx, "deleted", entry{Then: "close"}))
	must(accounts.Ask(ctx, "promiser", entry{Add: 30, Then: "promise nest"}))
}

package main

import (
	"context"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor/cluster"
)

// Version 1 has no outbox, alarms or deletion.

func (account) then(context.Context, string) error { return nil }

func storeMore(cluster.Keyed[entry, balance], *nats.Conn) {}

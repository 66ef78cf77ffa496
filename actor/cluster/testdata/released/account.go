package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

// These types and the actor match those of the tests.

type entry struct {
	Add  int64
	Then string `json:",omitempty"`
}

type balance struct {
	Sum  int64
	Node string `json:",omitempty"`
}

var errOverdrawn = errors.New("overdrawn")

type account struct {
	key, label string
	node       *cluster.Node
}

func (a account) Receive(ctx context.Context, state *balance, e entry) (balance, error) {
	if state.Sum += e.Add; state.Sum < 0 {
		return balance{}, fmt.Errorf("%s: %w", a.key, errOverdrawn)
	}
	return balance{state.Sum, a.label}, a.then(ctx, e.Then)
}

func serve(n *cluster.Node, label string) cluster.Keyed[entry, balance] {
	return must(cluster.Serve(context.Background(), n, "account", func(key string) account { return account{key, label, n} }))
}

// An errand is an ask, under an id if it has one, or with no amount a read.
type errand struct {
	Key, ID string
	Add     int64
}

type verdict struct {
	Sum         int64
	Node, Error string
	Is          string // the text of the error that errors.Is finds, of those that the tests expect
}

func (e errand) run(k cluster.Keyed[entry, balance]) verdict {
	ctx, cancel := context.WithTimeout(context.Background(), 90*time.Second)
	defer cancel()
	var got balance
	var err error
	switch {
	case e.Add == 0:
		got, err = k.Read(ctx, e.Key, entry{})
	case e.ID == "":
		got, err = k.Ask(ctx, e.Key, entry{Add: e.Add})
	default:
		got, err = k.AskOnce(ctx, e.Key, e.ID, entry{Add: e.Add})
	}
	v := verdict{Sum: got.Sum, Node: got.Node}
	if err != nil {
		v.Error = err.Error()
	}
	for _, known := range []error{errOverdrawn, cluster.ErrFormat, cluster.ErrInDoubt} {
		if errors.Is(err, known) {
			v.Is = known.Error()
		}
	}
	return v
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

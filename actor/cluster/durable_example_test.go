package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

// A handler is a function that serves as a durable actor with a number for its state.
type handler func(ctx context.Context, key string, state *int, msg string) error

type handled struct {
	handler
	key string
}

func (h handled) Receive(ctx context.Context, state *int, msg string) (int, error) {
	err := h.handler(ctx, h.key, state, msg)
	return *state, err
}

// serveCarts serves the kind "cart" on a cluster of one node.
func serveCarts(ctx context.Context, h handler, opts ...cluster.Option) (carts cluster.Keyed[string, int], end func()) {
	node, end := joinShop(ctx, opts...)
	return must(cluster.Serve(ctx, node, "cart", func(key string) handled { return handled{h, key} })), end
}

func ExampleKeyed_Enqueue() {
	ctx, arrived := context.Background(), make(chan string, 1)
	var carts cluster.Keyed[string, int]
	carts, end := serveCarts(ctx, func(ctx context.Context, key string, items *int, msg string) error {
		if msg == "give" {
			*items--
			return carts.Enqueue(ctx, "bob", "take") // stored with the state, or not at all
		}
		*items++
		arrived <- key
		return nil
	})
	defer end()
	fmt.Println(carts.Ask(ctx, "alice", "give"))
	fmt.Println(<-arrived)
	// Output:
	// -1 <nil>
	// bob
}

func ExampleSetAlarm() {
	ctx, reminded := context.Background(), make(chan string, 1)
	carts, end := serveCarts(ctx, func(ctx context.Context, key string, _ *int, msg string) error {
		if msg == "add" {
			return cluster.SetAlarm(ctx, "abandoned", time.Now().Add(10*time.Millisecond), "remind")
		}
		reminded <- key
		return nil
	})
	defer end()
	must(carts.Ask(ctx, "alice", "add"))
	fmt.Println(<-reminded)
	// Output: alice
}

func ExampleCancelAlarm() {
	ctx := context.Background()
	carts, end := serveCarts(ctx, func(ctx context.Context, _ string, _ *int, msg string) error {
		if msg == "pay" {
			return cluster.CancelAlarm(ctx, "abandoned")
		}
		return cluster.SetAlarm(ctx, "abandoned", time.Now().Add(time.Hour), "remind")
	})
	defer end()
	must(carts.Ask(ctx, "alice", "add"))
	fmt.Println(carts.Ask(ctx, "alice", "pay"))
	// Output: 0 <nil>
}

func ExampleDelete() {
	ctx := context.Background()
	carts, end := serveCarts(ctx, func(ctx context.Context, _ string, items *int, msg string) error {
		if msg == "close" {
			return cluster.Delete(ctx)
		}
		*items++
		return nil
	})
	defer end()
	must(carts.Ask(ctx, "alice", "add"))
	must(carts.Ask(ctx, "alice", "close"))
	fmt.Println(carts.Ask(ctx, "alice", "add"))
	// Output: 1 <nil>
}

func ExampleRequest() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Hour)
	defer cancel()
	carts, end := serveCarts(ctx, func(ctx context.Context, _ string, _ *int, _ string) error {
		deadline, _ := cluster.Request(ctx).Deadline()
		fmt.Println(time.Until(deadline).Round(time.Hour))
		return nil
	})
	defer end()
	must(carts.Ask(ctx, "alice", "price"))
	// Output: 1h0m0s
}

func ExampleKeyed_List() {
	ctx := context.Background()
	carts, end := serveCarts(ctx, func(context.Context, string, *int, string) error { return nil })
	defer end()
	for _, key := range []string{"carol", "alice", "bob"} {
		must(carts.Ask(ctx, key, "add"))
	}
	for page, err := range carts.List(ctx, "", 2) {
		fmt.Println(page, err)
	}
	// Output:
	// [alice bob] <nil>
	// [carol] <nil>
}

func ExampleWithRetryTime() {
	ctx, letters := context.Background(), make(chan cluster.DeadLetter, 1)
	carts, end := serveCarts(ctx, func(ctx context.Context, _ string, _ *int, msg string) error {
		if msg == "add" {
			return cluster.SetAlarm(ctx, "abandoned", time.Now(), "remind")
		}
		return errors.New("the mail server is down")
	}, cluster.WithRetryTime(100*time.Millisecond), cluster.WithDeadLetters(func(d cluster.DeadLetter) { letters <- d }))
	defer end()
	must(carts.Ask(ctx, "alice", "add"))
	fmt.Println((<-letters).Reason)
	// Output: the mail server is down
}

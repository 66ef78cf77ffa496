package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

// A loan is a durable actor whose state is the number of reminders that it has sent.
type loan struct {
	reader string
	mail   cluster.Keyed[string, struct{}]
}

func (l loan) Receive(ctx context.Context, reminders *int, msg string) (int, error) {
	switch msg {
	case "borrow":
		return *reminders, cluster.SetAlarm(ctx, "due", time.Date(2040, 1, 1, 0, 0, 0, 0, time.UTC), "remind")
	case "remind":
		*reminders++
		return *reminders, l.mail.Enqueue(ctx, l.reader, "please return the book")
	case "return":
		return *reminders, cluster.Delete(ctx)
	}
	return 0, errors.New("unknown request")
}

func ExampleHarness() {
	ctx, node := context.Background(), must(cluster.Offline())
	loans, mail := cluster.Keys[string, int](node, "loan"), cluster.Keys[string, struct{}](node, "mail")
	h := must(cluster.NewHarness(loans, "alice", func(key string) loan { return loan{key, mail} }))
	defer h.Stop()

	must(h.Ask(ctx, "borrow"))
	fmt.Println(h.Alarms())
	fmt.Println(h.Fire("due"), h.State(), h.Alarms())
	fmt.Println(cluster.TakeEnqueued(h, mail))

	fmt.Println(h.SetState(5))
	fmt.Println(h.Read(ctx, "return"))
	fmt.Println(h.State())
	// Output:
	// [{due 2040-01-01 00:00:00 +0000 UTC remind}]
	// <nil> 1 []
	// [{alice please return the book}] <nil>
	// <nil>
	// 5 <nil>
	// 5
}

func ExampleOffline() {
	node := must(cluster.Offline())
	fmt.Println(cluster.Keys[string, int](node, "loan").Send("alice", "borrow"))
	// Output: cluster: an offline node reaches no actor, and its addresses can only Enqueue
}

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

// newLoan returns a harness for a book that alice has borrowed, and the kind that it mails.
func newLoan() (*cluster.Harness[int, string, int], cluster.Keyed[string, struct{}]) {
	node := must(cluster.Offline())
	loans, mail := cluster.Keys[string, int](node, "loan"), cluster.Keys[string, struct{}](node, "mail")
	h := must(cluster.NewHarness(loans, "alice", func(key string) loan { return loan{key, mail} }))
	must(h.Ask(context.Background(), "borrow"))
	return h, mail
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

func ExampleNewHarness() {
	loans := cluster.Keys[string, int](must(cluster.Offline()), "loan")
	h := must(cluster.NewHarness(loans, "alice", func(key string) loan { return loan{reader: key} }))
	defer h.Stop()
	fmt.Println(h.Ask(context.Background(), "burn"))
	// Output: 0 unknown request
}

func ExampleAlarm() {
	h, _ := newLoan()
	defer h.Stop()
	for _, alarm := range h.Alarms() {
		fmt.Printf("%q sends %q in %d\n", alarm.Name, alarm.Msg, alarm.At.Year())
	}
	// Output: "due" sends "remind" in 2040
}

func ExampleTakeEnqueued() {
	h, mail := newLoan()
	defer h.Stop()
	must(h.Ask(context.Background(), "remind"))
	fmt.Println(len(must(cluster.TakeEnqueued(h, mail))))
	fmt.Println(len(must(cluster.TakeEnqueued(h, mail))))
	// Output:
	// 1
	// 0
}

func ExampleEnqueued() {
	h, mail := newLoan()
	defer h.Stop()
	must(h.Ask(context.Background(), "remind"))
	for _, letter := range must(cluster.TakeEnqueued(h, mail)) {
		fmt.Printf("to %s: %s\n", letter.Key, letter.Msg)
	}
	// Output: to alice: please return the book
}

func ExampleOffline() {
	node := must(cluster.Offline())
	fmt.Println(cluster.Keys[string, int](node, "loan").Send("alice", "borrow"))
	// Output: cluster: an offline node reaches no actor, and its addresses can only Enqueue
}

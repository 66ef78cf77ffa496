package actor_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

type deposit struct {
	amount  int
	balance actor.Reply[int]
}

type account struct{ balance int }

func (a *account) Receive(_ *actor.Context[deposit], d deposit) error {
	if d.amount < 0 {
		return errors.New("negative deposit")
	}
	a.balance += d.amount
	d.balance.Send(a.balance)
	return nil
}

func depositOf(amount int) func(actor.Reply[int]) deposit {
	return func(r actor.Reply[int]) deposit { return deposit{amount, r} }
}

func ExampleAsk() {
	ctx, sys := context.Background(), actor.NewSystem()
	savings, err := actor.Spawn(sys, func() *account { return &account{} })
	check(err)
	check(savings.Send(deposit{amount: 40})) // nobody waits for this answer
	fmt.Println(actor.Ask(ctx, savings, depositOf(2)))
	check(sys.Shutdown(ctx))
	// Output: 42 <nil>
}

func ExampleWithRestart() {
	ctx, sys := context.Background(), actor.NewSystem(actor.WithLogger(slog.New(slog.DiscardHandler)))
	savings, err := actor.Spawn(sys, func() *account { return &account{} },
		actor.WithRestart(actor.RestartPolicy{Max: 1, Within: time.Hour}))
	check(err)
	for _, amount := range []int{10, -1, 5, -1} {
		fmt.Println(actor.Ask(ctx, savings, depositOf(amount)))
	}
	<-savings.Done()
	fmt.Println("ended:", savings.Err())
	check(sys.Shutdown(ctx))
	// Output:
	// 10 <nil>
	// 0 negative deposit
	// 5 <nil>
	// 0 negative deposit
	// ended: negative deposit
}

func ExampleSpawnKeyed() {
	ctx, sys := context.Background(), actor.NewSystem()
	accounts, err := actor.SpawnKeyed(sys, func(string) *account { return &account{} }, actor.WithIdleTimeout(time.Hour))
	check(err)
	for _, key := range []string{"savings", "holiday", "savings"} {
		balance, err := actor.AskKey(ctx, accounts, key, depositOf(10))
		check(err)
		fmt.Println(key, balance)
	}
	check(sys.Shutdown(ctx))
	// Output:
	// savings 10
	// holiday 10
	// savings 20
}

func ExampleSpawnPool() {
	ctx, sys := context.Background(), actor.NewSystem()
	pool, err := actor.SpawnPool(sys, 2, actor.RoundRobin[deposit](), func() *account { return &account{} })
	check(err)
	for _, amount := range []int{1, 10, 1, 10} {
		fmt.Println(actor.Ask(ctx, pool, depositOf(amount)))
	}
	check(sys.Shutdown(ctx))
	// Output:
	// 1 <nil>
	// 10 <nil>
	// 2 <nil>
	// 20 <nil>
}

func ExampleRef_State() {
	sys := actor.NewSystem()
	began, busy := make(chan bool), make(chan bool)
	window, err := actor.SpawnFunc(sys, func(_ *actor.Context[string], event string) error {
		if fmt.Println(event); event == "open" {
			began <- true
			<-busy
		}
		return nil
	})
	check(err)
	size, redraw := window.State(), window.Signal("redraw")
	scroll := window.Counter(func(n int64) string { return fmt.Sprint("scroll ", n) })

	check(window.Send("open"))
	<-began
	for width := range 100 { // while the actor is busy, these merge
		check(size.Set(fmt.Sprint("width ", width)))
		check(scroll.Add(3))
		check(redraw.Raise())
	}
	close(busy)
	check(sys.Shutdown(context.Background()))
	// Output:
	// open
	// width 99
	// scroll 300
	// redraw
}

func ExampleContext_Stash() {
	sys, connected := actor.NewSystem(), false
	client, err := actor.SpawnFunc(sys, func(c *actor.Context[string], msg string) error {
		if msg == "connected" {
			connected = true
			c.Unstash()
		} else if !connected {
			return c.Stash(msg)
		}
		fmt.Println(msg)
		return nil
	})
	check(err)
	check(client.SendAll("first query", "connected", "second query"))
	check(sys.Shutdown(context.Background()))
	// Output:
	// connected
	// first query
	// second query
}

func ExampleSystem_Producers() {
	ctx, sys, sum := context.Background(), actor.NewSystem(), 0
	adder, err := actor.SpawnFunc(sys, func(_ *actor.Context[int], n int) error { sum += n; return nil }, actor.WithCapacity(8))
	check(err)
	producers := sys.Producers(ctx)
	for n := range 101 {
		producers.Go(func(ctx context.Context) error { return adder.SendWait(ctx, n) })
	}
	check(producers.Wait())
	check(sys.Shutdown(ctx))
	fmt.Println(sum)
	// Output: 5050
}

func ExampleTopic() {
	sys := actor.NewSystem()
	display, err := actor.SpawnFunc(sys, func(_ *actor.Context[string], line string) error {
		fmt.Println(line)
		return nil
	})
	check(err)
	var prices actor.Topic[float64]
	check(actor.Subscribe(&prices, display, func(p float64) string { return fmt.Sprintf("price %.2f", p) }))
	check(prices.Publish(9.5))
	check(sys.Shutdown(context.Background()))
	// Output: price 9.50
}

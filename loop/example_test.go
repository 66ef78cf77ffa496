package loop_test

import (
	"context"
	"fmt"
	"time"

	"github.com/cubby-go/cubby/loop"
	"github.com/cubby-go/cubby/mailbox"
)

func ExampleLoop_Run() {
	l := loop.New()
	go func() {
		for i := range 2 {
			_ = l.Post(func() { fmt.Println("job", i) }) // fails only after Close
		}
		_ = l.Close()
	}()
	fmt.Println(l.Run(context.Background()))
	// Output:
	// job 0
	// job 1
	// <nil>
}

func ExampleLoop_PollN() {
	l := loop.New()
	for range 5 {
		_ = l.Post(func() {})
	}
	for frame := range 3 {
		fmt.Println("frame", frame, "ran", l.PollN(3))
	}
	// Output:
	// frame 0 ran 3
	// frame 1 ran 2
	// frame 2 ran 0
}

// A printer is the consumer of a mailbox, and gets its turns from a loop.
type printer struct {
	box  mailbox.Mailbox[string]
	loop *loop.Loop
}

func (p *printer) Wake() { p.loop.Ready(p) }

func (p *printer) Turn(budget int) (used int, again bool) {
	for ; used < budget; used++ {
		line, _, ok := p.box.Next()
		switch {
		case ok:
			fmt.Println(line)
		case p.box.Finished():
			p.loop.Detach(p)
			return used, false
		default:
			return used, !p.box.Sleep()
		}
	}
	return used, true
}

func ExampleLoop_Attach() {
	p := &printer{loop: loop.New()}
	p.box.Init(p, new(mailbox.Pool[string]), 0)
	if err := p.loop.Attach(p, p.box.Close); err != nil {
		fmt.Println(err)
		return
	}
	p.Wake() // Init made this goroutine the consumer: hand that role to the loop

	_ = p.box.Post("hello")
	_ = p.loop.Close()
	fmt.Println(p.loop.Run(context.Background()))
	// Output:
	// hello
	// <nil>
}

func ExampleWithWake() {
	// A GUI would post a message to its window here, and call Poll on receiving it.
	l := loop.New(loop.WithWake(func() { fmt.Println("wake") }))
	_ = l.Post(func() { fmt.Println("first") })
	_ = l.Post(func() { fmt.Println("second") })
	l.Poll()
	// Output:
	// wake
	// first
	// second
}

func ExampleLoop_After() {
	l := loop.New()
	l.After(time.Millisecond, func() { fmt.Println("later") })
	_ = l.Post(func() { fmt.Println("now") })
	_ = l.RunUntilIdle(context.Background())
	// Output:
	// now
	// later
}

func ExampleLoop_Every() {
	l, left := loop.New(), 3
	var countdown *loop.Timer
	countdown = l.Every(time.Millisecond, func() {
		fmt.Println(left)
		if left--; left == 0 {
			countdown.Stop()
		}
	})
	_ = l.RunUntilIdle(context.Background())
	// Output:
	// 3
	// 2
	// 1
}

func ExampleTimer_Stop() {
	l := loop.New()
	timeout := l.After(time.Hour, func() { fmt.Println("timed out") })
	_ = l.Post(func() {
		fmt.Println("answered")
		timeout.Stop()
	})
	_ = l.RunUntilIdle(context.Background())
	// Output: answered
}

func ExampleLoop_Hold() {
	l := loop.New()
	release := l.Hold()
	go func() {
		defer release()
		answer := 6 * 7 // slow work, off the loop
		_ = l.Post(func() { fmt.Println(answer) })
	}()
	_ = l.RunUntilIdle(context.Background())
	// Output: 42
}

func ExampleLoop_RunUntilIdle() {
	l := loop.New()
	for _, script := range []string{"first", "second"} {
		l.After(time.Millisecond, func() { fmt.Println(script, "timer") })
		fmt.Println(l.RunUntilIdle(context.Background()))
	}
	// Output:
	// first timer
	// <nil>
	// second timer
	// <nil>
}

func ExampleLoop_Edges() {
	l, keys := loop.New(), make(chan string, 1)
	l.After(time.Millisecond, func() { keys <- "q" })
	for {
		select {
		case <-l.Edges():
			l.Poll()
		case key := <-keys:
			fmt.Println("pressed", key)
			return
		}
	}
	// Output: pressed q
}

package mailbox_test

import (
	"context"
	"fmt"

	"github.com/cubby-go/cubby/mailbox"
	"github.com/cubby-go/cubby/waker"
)

func ExampleMailbox() {
	m := mailbox.New[string](0)
	redraw, size := m.Signal("redraw"), m.State()
	clicks := m.Counter(func(n int64) string { return fmt.Sprint(n, " clicks") })

	// Any goroutine may write. An open, unbounded mailbox refuses nothing.
	for _, width := range []string{"80", "120"} {
		_ = m.Post("resized to " + width)
		_ = size.Set("width " + width)
		_ = clicks.Add(2)
		_ = redraw.Raise()
	}
	m.Close()

	for m.Wait(context.Background()) == nil {
		m.Drain(func(work string) { fmt.Println(work) })
	}
	// Output:
	// width 120
	// 4 clicks
	// resized to 80
	// resized to 120
	// redraw
}

func ExampleMailbox_PostWait() {
	m := mailbox.New[int](1)
	go func() {
		defer m.Close()
		for i := range 3 {
			if m.PostWait(context.Background(), i) != nil { // keeps pace with the consumer
				return
			}
		}
	}()
	for m.Wait(context.Background()) == nil {
		m.Drain(func(i int) { fmt.Println(i) })
	}
	// Output:
	// 0
	// 1
	// 2
}

func ExampleQueue() {
	var q mailbox.Queue[int]
	w := waker.New()
	go func() {
		for i := 1; i <= 100; i++ {
			if q.Push(i) { // only the edge needs a wake-up
				w.Wake()
			}
		}
	}()

	for sum, left := 0, 100; ; {
		seen := w.Count() // before the drain
		if left -= q.Drain(func(i int) { sum += i }); left == 0 {
			fmt.Println(sum)
			return
		}
		_ = w.Wait(context.Background(), seen)
	}
	// Output: 5050
}

func ExampleSignal() {
	var redraw mailbox.Signal
	fmt.Println("wake:", redraw.Raise(), redraw.Raise())
	fmt.Println("draw:", redraw.Take(), redraw.Take())
	// Output:
	// wake: true false
	// draw: true false
}

func ExampleState() {
	var price mailbox.State[int]
	price.Set(101)
	fmt.Println(price.Set(102)) // the displaced value comes back
	fmt.Println(price.Take())
	// Output:
	// 101 true
	// 102 true
}

func ExampleCounter() {
	var credits mailbox.Counter
	credits.Add(3)
	fmt.Println(credits.TakeOne(), credits.Take(), credits.TakeOne())
	// Output: true 2 false
}

func ExampleMailbox_PostUrgent() {
	m := mailbox.New[string](1)
	_ = m.Post("routine")
	_ = m.PostUrgent("alarm") // although the mailbox is full
	m.Drain(func(work string) { fmt.Println(work) })
	// Output:
	// alarm
	// routine
}

func ExampleMailbox_Window() {
	m := mailbox.New[int](0)
	samples := m.Window(2)
	for n := range 5 {
		_ = samples.Add(n)
	}
	m.Drain(func(n int) { fmt.Println(n) })
	fmt.Println(samples.Dropped(), "dropped")
	// Output:
	// 3
	// 4
	// 3 dropped
}

func ExampleMailbox_SlotsWritten() {
	m := mailbox.New[string](0)
	_ = m.Signal("redraw").Raise()
	fmt.Println(m.SlotsWritten())
	m.Drain(func(string) {})
	fmt.Println(m.SlotsWritten())
	// Output:
	// true
	// false
}

type printingOwner struct{}

func (printingOwner) Wake() { fmt.Println("woken") }

func ExampleMailbox_Asleep() {
	var m mailbox.Mailbox[string]
	m.Init(printingOwner{}, new(mailbox.Pool[string]), 0)
	m.Sleep()
	fmt.Println(m.Asleep())
	_ = m.Post("work")
	fmt.Println(m.Asleep())
	// Output:
	// true
	// woken
	// false
}

func ExampleMailbox_Acquire() {
	var m mailbox.Mailbox[string]
	m.Init(printingOwner{}, new(mailbox.Pool[string]), 0)
	m.Sleep()

	fmt.Println(m.Acquire(), m.Acquire()) // there is one consumer
	_ = m.Post("work")                    // which is awake, so nobody is woken
	for !m.Sleep() {
		if work, _, ok := m.Next(); ok {
			fmt.Println(work)
		}
	}
	// Output:
	// true false
	// work
}

func ExampleMailbox_AcquireWith() {
	var m mailbox.Mailbox[string]
	m.Init(printingOwner{}, new(mailbox.Pool[string]), 0)
	m.Sleep()

	if m.AcquireWith("work", "tag") { // Post would have woken the owner
		fmt.Println(m.Next())
		fmt.Println(m.Sleep())
	}
	// Output:
	// work tag true
	// true
}

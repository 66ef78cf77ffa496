package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func TestLinesReachTheirRoomOnly(t *testing.T) {
	s := start(t)
	first, second, elsewhere := s.listen("go"), s.listen("go"), s.listen("a%2Fb%20c")
	tricky := line{"<b>é</b>", "one\n\ndata: two\r\n"}
	s.say("go", tricky)
	s.say("a%2Fb%20c", line{"b", "hello"})
	first.expect(tricky)
	second.expect(tricky)
	elsewhere.expect(line{"b", "hello"})
	s.expect("GET", "/debug/actors?format=json", "", 200, `"name":"rooms/a/b c"`)
}

func TestANewcomerGetsTheRecentLines(t *testing.T) {
	s := start(t)
	for i := range remembered + 5 {
		s.say("go", line{"a", fmt.Sprint(i)})
	}
	late := s.listen("go")
	for i := range remembered {
		late.expect(line{"a", fmt.Sprint(i + 5)})
	}
}

func TestEveryoneSeesOneOrder(t *testing.T) {
	const speakers, each = 4, backlog / 4
	s := start(t)
	first, second := s.listen("go"), s.listen("go")
	var speaking sync.WaitGroup
	defer speaking.Wait()
	for name := range speakers {
		speaking.Go(func() {
			for i := range each {
				s.say("go", line{fmt.Sprint(name), fmt.Sprint(i)})
			}
		})
	}
	heard := make(map[string]int)
	for range speakers * each {
		got, err := first.next()
		if err != nil || got.Text != fmt.Sprint(heard[got.Name]) {
			t.Fatalf("got %v, %v after %v", got, err, heard)
		}
		heard[got.Name]++
		second.expect(got)
	}
}

func TestASlowClientHurtsNobody(t *testing.T) {
	const lines = 2 * backlog
	s := start(t)
	slow, quick := s.listen("go"), s.listen("go")
	s.listen("go") // never reads, not even during the shutdown
	big := func(i int) line { return line{fmt.Sprint(i), strings.Repeat("<", maxText)} }
	for i := range lines {
		s.say("go", big(i))
		quick.expect(big(i))
	}
	// It has been dropped, and up to there has missed nothing.
	for i := 0; ; i++ {
		got, err := slow.next()
		if err != nil && i > 0 && !os.IsTimeout(err) {
			break
		}
		if got != big(i) || i == lines-1 {
			t.Fatalf("line %d of %d: %.20v, %v", i, lines, got, err)
		}
	}
	s.say("go", line{"a", "bye"})
	if err := s.stop(); err != nil {
		t.Error(err)
	}
	quick.expect(line{"a", "bye"})
	quick.expectEnd()
}

func TestPagesAndBadRequests(t *testing.T) {
	s := start(t)
	s.expect("GET", "/", "", 200, "EventSource")
	s.expect("GET", "/debug/actors", "", 200, "Deepest mailboxes")
	s.expect("POST", "/rooms/go", "hello", 400, "want {")
	s.expect("POST", "/rooms/go", `{"name": "a", "text": " "}`, 400, "the text must")
	s.expect("POST", "/rooms/go", `{"text": "hello"}`, 400, "the name must")
	s.expect("POST", "/rooms/go", `{"text": "`+strings.Repeat("x", 40_000)+`"}`, 400, "too large")
	s.expect("GET", "/rooms/"+strings.Repeat("x", maxName+1), "", 400, "the room must")
	s.expect("GET", "/debug/actors?format=json&q=rooms/", "", 200, `"matched":0`)
}

func TestARoomLastsAsLongAsItsClients(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys := actor.NewSystem()
		defer func() { _ = sys.Shutdown(context.Background()) }()
		rooms, err := spawnRooms(sys)
		lines := make(stream, backlog)
		if err != nil || rooms.Send("go", join{stream: lines}) != nil {
			t.Fatal("cannot join: ", err)
		}
		for range 10 * forgetting / heartbeat {
			if got, open := <-lines; !open || got != (line{}) {
				t.Fatalf("got %v, %v; want a heartbeat", got, open)
			}
		}
		if err := rooms.Send("go", leave{lines}); err != nil {
			t.Fatal(err)
		}
		if time.Sleep(forgetting + time.Second); rooms.Len() != 0 {
			t.Error("the empty room is still there")
		}
	})
}

package cluster_test

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"log/slog"
	"math/big"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

// An editor is an actor that does the same to its state for each request.
type editor[S any] func(*S)

func (e editor[S]) Receive(_ context.Context, state *S, _ struct{}) (struct{}, error) {
	e(state)
	return struct{}{}, nil
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

// take returns what has been logged since it was last called.
func (l *logBuffer) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.text.Reset()
	return l.text.String()
}

func (l *logBuffer) option() cluster.Option {
	return cluster.WithLogger(slog.New(slog.NewTextHandler(l, nil)))
}

// A deployment is one key, which one version of a program after another serves.
type deployment struct {
	t             *testing.T
	address, kind string
	opts          []cluster.Option
	log           logBuffer
}

// runVersion has a node whose state is an S handle one ask.
func runVersion[S any](d *deployment, edit func(*S)) error {
	d.t.Helper()
	p := join(d.t, d.address, longLease, append(d.opts, d.log.option(), cluster.WithMaxAttempt(patience))...)
	defer func() { ok(d.t, p.Leave(soon(d.t))) }()
	k, err := cluster.Serve(soon(d.t), p.Node, d.kind, func(string) editor[S] { return edit })
	if err != nil {
		return err
	}
	return errOf(k.Ask(soon(d.t), "k", struct{}{}))
}

func stateIn[S any](d *deployment) (state S) {
	d.t.Helper()
	found := make(chan S, 1)
	ok(d.t, runVersion(d, func(s *S) { found <- *s }))
	return <-found
}

type (
	oldLine struct {
		ID    string
		Count int
	}
	oldPoint   struct{ X int }
	oldProfile struct {
		Balance int                 `json:",omitempty"`
		Nick    string              `json:",omitempty"`
		Home    oldPoint            `json:",omitzero"`
		Work    *oldPoint           `json:",omitempty"`
		Places  map[string]oldPoint `json:",omitempty"`
		Lines   []oldLine           `json:",omitempty"`
		Done    []oldLine           `json:",omitempty"`
		Points  []oldPoint          `json:",omitempty"`
		Steps   []oldStep           `json:",omitempty"`
		Pair    [2]int              `json:",omitzero"`
		Serial  float64             `json:",omitempty"`
	}
	// A slimProfile has dropped fields for good.
	slimProfile struct {
		Balance int
		Points  []oldPoint `json:",omitempty"`
	}
	oldStep struct {
		Kind   string
		Amount int
	}
	sortedNote struct {
		ID   string
		Note string `json:",omitempty"`
	}
	sortedNotes []sortedNote
	// A renamed state converts its field's old name.
	renamed struct{ Full string }
)

func (slimProfile) DroppedFields() []string { return []string{"Email", "y", "At", "Big", "Counts"} }

func (r *renamed) UnmarshalJSON(data []byte) error {
	var both struct{ Full, Name string }
	err := json.Unmarshal(data, &both)
	if r.Full = both.Full; both.Name != "" {
		r.Full = both.Name
	}
	return err
}

func (s *sortedNotes) UnmarshalJSON(data []byte) error {
	err := json.Unmarshal(data, (*[]sortedNote)(s))
	slices.SortFunc(*s, func(a, b sortedNote) int { return strings.Compare(a.ID, b.ID) })
	return err
}

// wrappedJSON is a user's codec that happens to write JSON.
type wrappedJSON struct{}

func (wrappedJSON) Name() string                       { return "indented" }
func (wrappedJSON) Marshal(v any) ([]byte, error)      { return json.MarshalIndent(v, "", "\t") }
func (wrappedJSON) Unmarshal(data []byte, v any) error { return json.Unmarshal(data, v) }

func TestOlderNodeKeepsUnknownJSON(t *testing.T) {
	t.Parallel()
	type p = oldProfile
	older := func(edit func(*p)) func(*deployment) error {
		return func(d *deployment) error { return runVersion(d, edit) }
	}
	const refused = ""
	const lines = `{"Lines":[{"ID":"a","Count":1,"Note":"x"},{"ID":"b","Count":1,"Note":"y"}]}`
	const points = `{"Points":[{"X":1,"Y":1},{"X":2,"Y":2}]}`
	cases := []struct {
		name, stored string
		run          func(*deployment) error
		want, logs   string
	}{
		{name: "a field", stored: `{"Balance":1,"Email":"a@b"}`, run: older(func(s *p) { s.Balance++ }), want: `{"Balance":2,"Email":"a@b"}`},
		{name: "only unknown fields", stored: `{"Email":"a@b"}`, run: older(func(*p) {}), want: `{"Email":"a@b"}`},
		{
			name: "big numbers", stored: `{"Balance":1,"Serial":9007199254740993,"N":123456789012345678901234567890.10}`,
			run: older(func(s *p) { s.Balance++ }), want: `{"Balance":2,"Serial":9007199254740993,"N":123456789012345678901234567890.10}`,
		},
		{
			name: "a number that only rounds", stored: `{"Balance":1,"Serial":9007199254740993}`,
			run: older(func(s *p) { s.Balance++ }), want: `{"Balance":2,"Serial":9007199254740993}`,
		},
		{
			name: "nested", stored: `{"Home":{"X":1,"Y":2},"Work":{"X":3,"Y":4},"Places":{"a":{"X":5,"Y":6},"A":{"X":5,"Y":7}}}`,
			run:  older(func(s *p) { s.Home.X++; s.Work.X++; s.Places["a"] = oldPoint{9}; s.Places["b"] = oldPoint{5} }),
			want: `{"Home":{"X":2,"Y":2},"Work":{"X":4,"Y":4},"Places":{"A":{"X":5,"Y":7},"a":{"X":9,"Y":6},"b":{"X":5}}}`,
		},
		{name: "in a struct that was left out", stored: `{"Home":{"X":0,"Y":2}}`, run: older(func(s *p) { s.Home.X++ }), want: `{"Home":{"X":1,"Y":2}}`},
		{name: "in a struct that becomes empty", stored: `{"Balance":1,"Home":{"X":1,"Y":2}}`, run: older(func(s *p) { s.Home.X-- }), want: `{"Balance":1,"Home":{"Y":2}}`},
		{
			name: "none, in a list that is sorted as it is read", stored: `[{"ID":"b","Note":"x"},{"ID":"a"}]`,
			run:  func(d *deployment) error { return runVersion(d, func(s *sortedNotes) { (*s)[0].Note = "y" }) },
			want: `[{"ID":"a","Note":"y"},{"ID":"b","Note":"x"}]`,
		},
		{
			name: "an element that only begins alike", stored: `{"Steps":[{"Kind":"transfer","Amount":5,"To":"bob"}]}`,
			run: older(func(s *p) { s.Steps[0] = oldStep{"transfer", 7} }), want: refused,
		},
		{name: "a longer array", stored: `{"Pair":[1,2,3]}`, run: older(func(s *p) { s.Pair[0] = 7 }), want: `{"Pair":[7,2,3]}`},
		{
			name: "another case", stored: `{"balance":1,"NICK":"n","home":{"x":1,"Y":2}}`,
			run: older(func(s *p) { s.Balance++; s.Nick = "" }), want: `{"Balance":2,"Home":{"X":1,"Y":2}}`,
		},
		{name: "names that differ in case", stored: `{"Nick":"a","NICK":"b"}`, run: older(func(s *p) { s.Balance++ }), want: refused},

		{
			name: "elements that move", stored: points,
			run:  older(func(s *p) { s.Points = append(s.Points, oldPoint{3}); slices.Reverse(s.Points) }),
			want: `{"Points":[{"X":3},{"X":2,"Y":2},{"X":1,"Y":1}]}`,
		},
		{name: "an element with a key", stored: lines, run: older(func(s *p) { s.Lines[0].Count++ }), want: strings.Replace(lines, "1", "2", 1)},
		{name: "an element without", stored: points, run: older(func(s *p) { s.Points[0].X = 5 }), want: refused},
		{name: "an element replaced", stored: lines, run: older(func(s *p) { s.Lines[0].ID = "c" }), want: refused},
		{name: "one of two alike", stored: `{"Points":[{"X":1,"Y":1},{"X":1,"Y":2}]}`, run: older(func(s *p) { s.Points = s.Points[1:] }), want: refused},
		{name: "to another list", stored: lines, run: older(func(s *p) { s.Done, s.Lines = s.Lines[:1], s.Lines[1:] }), want: refused},
		{
			name: "to another key", stored: `{"Places":{"a":{"X":1,"Y":2}}}`,
			run: older(func(s *p) { s.Places = map[string]oldPoint{"b": s.Places["a"]} }), want: refused,
		},

		{name: "erase all", stored: `{"Balance":1,"Email":"a@b"}`, run: older(func(s *p) { *s = p{} }), want: `{}`, logs: "Email"},
		{name: "erase an element", stored: points, run: older(func(s *p) { s.Points = s.Points[1:] }), want: `{"Points":[{"X":2,"Y":2}]}`},
		{
			name: "erase parts", stored: `{"Nick":"n","Work":{"X":1,"Y":2},"Places":{"a":{"X":1,"Y":2},"b":{"X":1,"Y":3}},"Email":"a@b"}`,
			run: older(func(s *p) { s.Nick, s.Work = "", nil; delete(s.Places, "a") }), want: `{"Places":{"b":{"X":1,"Y":3}},"Email":"a@b"}`,
		},
		{
			name: "drop for good", stored: `{"Balance":1,"Email":"a@b","Points":[{"X":1,"Y":1}],"Phone":"1"}`,
			run:  func(d *deployment) error { return runVersion(d, func(s **slimProfile) { (*s).Points[0].X++ }) },
			want: `{"Balance":1,"Points":[{"X":2}],"Phone":"1"}`,
		},
		{
			name: "an old name", stored: `{"Name":"a","Email":"a@b"}`,
			run:  func(d *deployment) error { return runVersion(d, func(s *renamed) { s.Full += "b" }) },
			want: `{"Full":"ab","Email":"a@b"}`,
		},
	}
	for codec, opts := range map[string][]cluster.Option{"default": nil, "wrapped": {cluster.WithCodec(wrappedJSON{})}} {
		address := startServer(t)
		for _, c := range cases {
			t.Run(codec+"/"+c.name, func(t *testing.T) {
				d := &deployment{t: t, address: address, kind: c.name, opts: opts}
				// A RawMessage stands for the newer type, which has every field.
				ok(t, runVersion(d, func(s *json.RawMessage) { *s = json.RawMessage(c.stored) }))
				if err := c.run(d); c.want == refused {
					fails(t, err, cluster.ErrFormat, "oldProfile", "DroppedFields")
					ok(t, runVersion(d, func(*p) {})) // an ask that changes nothing is never refused
					c.want = c.stored
				} else {
					ok(t, err)
				}
				var got bytes.Buffer
				ok(t, json.Compact(&got, stateIn[json.RawMessage](d)))
				equal(t, got.String(), c.want)
				if logged := d.log.take(); (logged == "") != (c.logs == "") || !strings.Contains(logged, c.logs) {
					t.Errorf("the log has %q, want %q", logged, c.logs)
				}
			})
		}
	}
}

// markedJSON stands for the binary codecs that can decode without a type.
type markedJSON struct{}

func (markedJSON) Name() string                       { return "marked" }
func (markedJSON) Unmarshal(data []byte, v any) error { return json.Unmarshal(data[1:], v) }

func (markedJSON) Marshal(v any) ([]byte, error) {
	data, err := json.Marshal(v)
	return append([]byte{0xff}, data...), err
}

func TestOlderNodeRefusesToEraseWhatItCannotCarry(t *testing.T) {
	t.Parallel()
	type point struct{ X, Y int }
	type older struct {
		Balance int
		At      time.Time
		Big     *big.Int
		Counts  map[string]int
		Points  []oldPoint
	}
	type newer struct {
		Balance int
		Email   string
		At      time.Time
		Big     *big.Int
		Counts  map[string]int
		Points  []point
	}
	for _, codec := range []cluster.Codec{gobCodec{}, markedJSON{}} {
		d := &deployment{t: t, address: startServer(t), kind: "kind", opts: []cluster.Option{cluster.WithCodec(codec)}}
		deposit := func(s *older) { s.Balance++ }
		ok(t, runVersion(d, func(s *older) {
			*s = older{At: time.Unix(1, 0), Big: big.NewInt(1), Counts: map[string]int{"a": 1, "b": 2, "c": 3}, Points: []oldPoint{{1}}}
		}))
		ok(t, runVersion(d, func(s *newer) { delete(s.Counts, "a") }))
		ok(t, runVersion(d, deposit)) // the new fields are still empty

		ok(t, runVersion(d, func(s *newer) { s.Email = "a@b" }))
		fails(t, runVersion(d, deposit), cluster.ErrFormat, "Email", codec.Name())
		ok(t, runVersion(d, func(*older) {}))
		equal(t, stateIn[newer](d).Email, "a@b")

		ok(t, runVersion(d, func(s *newer) { s.Email, s.Points[0].Y = "", 2 }))
		fails(t, runVersion(d, deposit), cluster.ErrFormat, `"Y"`)
		equal(t, stateIn[newer](d).Balance, 1)
		equal(t, d.log.take(), "")

		ok(t, runVersion(d, func(s *older) { *s = older{} }))
		equal(t, len(stateIn[newer](d).Points), 0)

		ok(t, runVersion(d, func(s *newer) { *s = newer{Email: "a@b"} }))
		ok(t, runVersion(d, func(s *slimProfile) { s.Balance = 5 }))
		got := stateIn[newer](d)
		equal(t, fmt.Sprint(got.Balance, got.Email), "5")
	}
}

func TestAProgramThatDroppedAFieldInVersion1IsWarnedAndNotRefused(t *testing.T) {
	t.Parallel()
	type (
		narrow struct{ Balance int }
		wide   struct {
			Balance int
			Email   string
		}
	)
	codec := gobCodec{}
	d := &deployment{t: t, address: startServer(t), kind: "kind", opts: []cluster.Option{cluster.WithCodec(codec)}}
	stored := must(json.Marshal(map[string]any{"v": 1, "codec": codec.Name(), "state": must(codec.Marshal(wide{1, "a@b"}))}))
	must(join(t, d.address, longLease, d.opts...).bucket(t, "state").Put(soon(t), "kind.k", stored))
	deposit := func(s *narrow) { s.Balance++ }

	equal(t, stateIn[narrow](d).Balance, 1) // which moves the record to version 2
	ok(t, runVersion(d, deposit))
	equal(t, strings.Contains(d.log.take(), "Email"), true)
	equal(t, stateIn[wide](d), wide{Balance: 2})

	ok(t, runVersion(d, func(s *wide) { s.Email = "c@d" }))
	fails(t, runVersion(d, deposit), cluster.ErrFormat, "Email")
}

// xmlCodec stands for the codecs whose bytes mean nothing without a type.
type xmlCodec struct{}

func (xmlCodec) Name() string                       { return "xml" }
func (xmlCodec) Unmarshal(data []byte, v any) error { return xml.Unmarshal(data, v) }

func (xmlCodec) Marshal(v any) ([]byte, error) {
	var b bytes.Buffer
	err := xml.NewEncoder(&b).EncodeElement(v, xml.StartElement{Name: xml.Name{Local: "v"}})
	return b.Bytes(), err
}

func TestOlderNodeWarnsOfAnOpaqueCodec(t *testing.T) {
	t.Parallel()
	d := &deployment{t: t, address: startServer(t), kind: "kind", opts: []cluster.Option{cluster.WithCodec(xmlCodec{})}}
	ok(t, runVersion(d, func(s *oldPoint) { s.X = 100 }))
	ok(t, runVersion(d, func(s *struct{ X, Y int }) { s.X, s.Y = 1, 2 }))
	equal(t, d.log.take(), "")
	ok(t, runVersion(d, func(s *oldPoint) { s.X++ }))
	if logged := d.log.take(); !strings.Contains(logged, "may be losing fields") {
		t.Errorf("the log has %q", logged)
	}
}

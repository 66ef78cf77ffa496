package probe_test

import (
	"bytes"
	"database/sql"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"net"
	"net/netip"
	"reflect"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor/cluster/internal/probe"
)

var (
	viaJSON    = probe.Codec{JSON: true, Marshal: json.Marshal, Unmarshal: json.Unmarshal}
	viaWrapper = probe.Codec{Marshal: json.Marshal, Unmarshal: json.Unmarshal}
	viaGob     = probe.Codec{
		Marshal: func(v any) ([]byte, error) {
			var b bytes.Buffer
			err := gob.NewEncoder(&b).Encode(v)
			return b.Bytes(), err
		},
		Unmarshal: func(data []byte, v any) error { return gob.NewDecoder(bytes.NewReader(data)).Decode(v) },
	}
	// viaCipher stands for a codec that never writes the same bytes twice.
	viaCipher = probe.Codec{
		Marshal: func(v any) ([]byte, error) {
			data, err := json.Marshal(v)
			return append(fmt.Appendf(nil, "%016x", rand.Uint64()), data...), err
		},
		Unmarshal: func(data []byte, v any) error { return json.Unmarshal(data[16:], v) },
	}
	// viaHand is written for one type, whose unexported field it reaches.
	viaHand = probe.Codec{
		Marshal:   func(v any) ([]byte, error) { return json.Marshal(v.(*secret).n) },
		Unmarshal: func(data []byte, v any) error { return json.Unmarshal(data, &v.(*secret).n) },
	}
)

type (
	item struct {
		Name  string
		price int //nolint:unused // the probe fills it
	}
	secret struct{ n int }
	base   struct{ ID int }
	Left   struct{ ID, L int }
	Right  struct{ ID, R int }
	Node   struct {
		*Node
		Value int
		Next  *Node
		Kids  []Node
		Named map[string]*Node
	}
	nest    []nest
	pointer *pointer
	money   struct{ cents int } // with marshalers on its pointer
	colour  int                 // whose zero is invalid
	shouted int                 // with no unmarshaler
	summed  struct{ A, B int }  // with no unmarshaler, and no need of one
	stamp   struct{ time.Time }
)

func (m *money) MarshalJSON() ([]byte, error) { return json.Marshal(m.cents) }
func (m *money) UnmarshalJSON(b []byte) error { return json.Unmarshal(b, &m.cents) }
func (shouted) MarshalText() ([]byte, error)  { return []byte("A"), nil }
func (c *colour) UnmarshalText([]byte) error  { *c = 7; return nil }

func (c colour) MarshalText() ([]byte, error) {
	if c != 7 {
		return nil, errors.New("no colour")
	}
	return []byte("red"), nil
}

func (s summed) MarshalJSON() ([]byte, error) {
	return json.Marshal(map[string]int{"A": s.A, "B": s.B, "Sum": s.A + s.B})
}

// expect checks the paths of what c loses of a T. They begin with "!" if it keeps nothing.
func expect[T any](t *testing.T, c probe.Codec, want string) {
	t.Helper()
	expectOf(t, c, reflect.TypeFor[T](), want)
}

func expectOf(t *testing.T, c probe.Codec, typ reflect.Type, want string) {
	t.Helper()
	losses, keepsSome := probe.Losses(c, typ, true)
	var got []string
	if !keepsSome {
		got = append(got, "!")
	}
	for _, loss := range losses {
		got = append(got, loss.Path)
	}
	if strings.TrimSpace(strings.Join(got, " ")) != want {
		t.Errorf("%v: got %q from %v, want %q", typ, got, losses, want)
	}
}

func TestOrdinaryTypesRaiseNoAlarm(t *testing.T) {
	for _, c := range []probe.Codec{viaJSON, viaGob, viaWrapper} {
		expect[int](t, c, "")
		expect[struct{}](t, c, "")
		expect[any](t, c, "")
		expect[time.Time](t, c, "")
		expect[stamp](t, c, "")
		expect[*big.Int](t, c, "")
		expect[map[string]struct{}](t, c, "")
		expect[struct{ mu sync.Mutex }](t, c, "")
		expect[struct {
			At      time.Time
			Maybe   *time.Time `json:",omitempty"`
			Never   time.Time  `json:",omitzero"`
			For     time.Duration
			Big     big.Int
			Ratio   *big.Rat
			Float   *big.Float
			Addr    netip.Addr
			Nets    []netip.Prefix
			ByAddr  map[netip.Addr]int
			IP      net.IP
			Raw     json.RawMessage
			Number  json.Number
			Null    sql.NullTime
			Bytes   []byte
			Hash    [4]byte
			Quoted  int64 `json:"q,string"`
			Doc     map[string]any
			Stamp   stamp
			Twice   **int
			Numbers map[int8][]float32
			Left
			mu    sync.RWMutex
			once  *sync.Once
			cache map[string]int `json:"-"`
			Hook  func()         `json:"-"`
			_     int
			_     [0]func()
			none  struct{}
		}](t, c, "")
	}
	expect[struct {
		sync.Mutex
		base
		Money   money
		Wallet  []money
		ByName  map[string]*money
		Sum     summed
		Pattern *regexp.Regexp
		Nest    nest
	}](t, viaJSON, "")
	expect[struct {
		Colour colour
		N      int
	}](t, viaJSON, "")
	expect[pointer](t, viaWrapper, "")
	expect[secret](t, viaHand, "")
	expect[Left](t, viaCipher, "")
}

func TestLossesAreNamed(t *testing.T) {
	for _, c := range []probe.Codec{viaJSON, viaGob, viaWrapper} {
		expect[secret](t, c, "! n")
		expect[*secret](t, c, "! n")
		expect[struct{ at time.Time }](t, c, "! at")
		expect[struct{ In secret }](t, c, "! In.n")
		expect[item](t, c, "price")
		expect[[]item](t, c, "[].price")
		expect[map[string]secret](t, c, "[].n")
		expect[struct{ A, B item }](t, c, "A.price B.price")
		expect[struct{ Deep map[int][]*[2]item }](t, c, "Deep[][][].price")
		expect[struct {
			N    int
			kept Left
			log  fmt.Stringer
			Done chan int
		}](t, c, "kept log Done")
		expect[struct {
			time.Time // whose marshalers become the struct's
			Name      string
		}](t, c, "Name")
	}
	expect[struct {
		N    int
		Hits atomic.Int64
	}](t, viaJSON, "Hits.v")
	expect[secret](t, viaCipher, "! n")
	expect[struct{ secret }](t, viaJSON, "! secret.n")
	expect[struct{ *base }](t, viaJSON, "! base")
	expect[struct {
		Left
		*Right
	}](t, viaJSON, "Left.ID Right.ID")
	expect[struct {
		Left
		ID int
	}](t, viaJSON, "Left.ID")
	expect[Node](t, viaJSON, "Node.Value Node.Next Node.Kids Node.Named")
	expect[struct {
		Value any
		Err   error
		List  []fmt.Stringer
	}](t, viaJSON, "Value Err List[]")
	expect[struct {
		C     complex128
		Grid  map[[2]int]int
		Calls []func()
		Loud  shouted
	}](t, viaJSON, "C Grid Calls[] Loud")
	expect[chan int](t, viaJSON, "!")
	expect[map[string]money](t, viaJSON, "[].cents") // JSON cannot take the address of a map's value
	expect[struct {
		Colour colour
		note   string
	}](t, viaJSON, "note")
	expect[struct {
		base
		N int
	}](t, viaGob, "base.ID")

	// vet would not let these be written out.
	for _, typ := range []reflect.Type{reflect.TypeFor[int](), reflect.TypeFor[time.Time]()} {
		expectOf(t, viaJSON, reflect.StructOf([]reflect.StructField{
			{Name: "A", Type: typ, Tag: `json:"x"`}, {Name: "B", Type: typ, Tag: `json:"x"`},
			{Name: "C", Type: typ, Tag: `json:"D"`}, {Name: "D", Type: typ},
		}), "A B D")
	}
}

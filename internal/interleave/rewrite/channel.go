package rewrite

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"strings"
)

func (r *rewriter) isChannel(e ast.Expr) bool {
	t := r.info.TypeOf(e)
	if t == nil {
		return false
	}
	_, ok := t.Underlying().(*types.Chan)
	return ok
}

// receive returns the case for <-c.
func (r *rewriter) receive(e ast.Expr) string {
	return sim + "From(" + r.render(ast.Unparen(e).(*ast.UnaryExpr).X) + ")"
}

// commaOK deals with v, ok = <-c.
func (r *rewriter) commaOK(targets int, values []ast.Expr) {
	if targets != 2 || len(values) != 1 {
		return
	}
	if e, ok := ast.Unparen(values[0]).(*ast.UnaryExpr); ok && e.Op == token.ARROW {
		r.fixed[values[0]] = r.receive(e) + ".Wait().Result()"
	}
}

// selectStatement makes a switch, which has the same rules for break and for
// scope, and which always has a default so that it terminates if the select did.
func (r *rewriter) selectStatement(s *ast.SelectStmt) string {
	var names, cases, args []string
	var body strings.Builder
	at, hasDefault := s.Body.Lbrace, false
	for _, clause := range s.Body.List {
		clause := clause.(*ast.CommClause)
		body.WriteString(r.between(at, clause.Pos()))
		if at = clause.Colon + 1; clause.Comm == nil {
			hasDefault = true
			body.WriteString("default:")
		} else {
			name := fmt.Sprint("_case", len(names))
			made, assignment := r.communication(clause.Comm, name)
			fmt.Fprintf(&body, "case %d: %s", len(names), assignment)
			if strings.Contains(r.between(clause.Pos(), at), "\n") {
				body.WriteString(lineDirective(r.file.Position(at)))
			}
			names, cases, args = append(names, name), append(cases, made), append(args, "&"+name+".Case")
		}
		for _, statement := range clause.Body {
			body.WriteString(r.between(at, statement.Pos()) + r.render(statement))
			at = statement.End()
		}
	}
	if body.WriteString(r.between(at, s.Body.Rbrace)); !hasDefault {
		body.WriteString(`; default: panic("unreachable")`)
	}
	setUp := ""
	if len(names) > 0 {
		setUp = strings.Join(names, ", ") + " := " + strings.Join(cases, ", ") + "; "
	}
	text := strings.Replace(body.String(), "{; default", "{ default", 1) // select {}
	if strings.Contains(setUp, "\n") {
		text = lineDirective(r.file.Position(s.Body.Lbrace)) + text
	}
	return fmt.Sprintf("switch %s%sSelect(%t, %s) %s}", setUp, sim, hasDefault, strings.Join(args, ", "), text)
}

// communication returns the expression that makes a case, and the statement
// that takes the result from it once it has the name.
func (r *rewriter) communication(comm ast.Stmt, name string) (made, assignment string) {
	switch comm := comm.(type) {
	case *ast.SendStmt:
		return fmt.Sprintf("%sTo(%s).Offer(%s)", sim, r.render(comm.Chan), r.render(comm.Value)), ""
	case *ast.AssignStmt:
		method := [...]string{1: "Value", 2: "Result"}[len(comm.Lhs)]
		targets := strings.Join(r.renderAll(comm.Lhs), ", ")
		return r.receive(comm.Rhs[0]), fmt.Sprintf("%s %s %s.%s();", targets, comm.Tok, name, method)
	}
	return r.receive(comm.(*ast.ExprStmt).X), ""
}

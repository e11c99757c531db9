module internal Bregman.Dsl.Linearisation

drofolio weights --max-weight 0.4 --strategy saa --strategy factor-dro:loss=cvar:0.95,label=cvar
